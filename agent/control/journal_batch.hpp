#pragma once

#include <deque>
#include <functional>
#include <string>
#include <vector>

#include "agent/control/command.hpp"
#include "agent/control/notes.hpp"
#include "agent/control/wake_timer.hpp"

namespace fieldferry::control {

/// Where events go.
struct EventSink {
    std::function<void(std::string type, std::string details)> add;
    std::function<bool()> flush;
    /// Whether an earlier run already stored this event.
    std::function<bool(const EventNote&)> has;
};

/// The reply to a command that needs the journal while it is unavailable.
Reply storage_rejection();

/// Collects the journal changes of one step of the gate, and commits them with one sync.
///
/// Events are stored in the buffer, which is another database. So each event is also written here
/// as a note, in the same commit as the change that it reports. The note is kept until the buffer
/// has the event: a crash neither loses nor duplicates it.
class JournalBatch {
public:
    JournalBatch(storage::Journal& journal, EventSink events, const Clock& clock, WakeTimer& timer,
                 std::uint64_t run_id);

    /// Returns the notes of earlier runs, once: at the first call that can read the journal. Their
    /// unfinished commands end as `unknown`.
    std::optional<storage::Notes> recover();
    [[nodiscard]] bool recovered() const { return recovered_; }

    template <typename Note> void put(const std::string& name, const Note& note) {
        changes_.notes[std::string{Note::prefix} + name] = encode(note);
    }
    template <typename Note> void erase(const std::string& name) {
        changes_.notes[std::string{Note::prefix} + name] = std::nullopt;
    }
    void add_event(std::string type, std::string details);

    /// From the next commit on, a crash makes the command `unknown`.
    void begin(const Command& command);
    /// Removes the note that `begin` wrote, and stores the reply for duplicates.
    void end(const Command& command, const Reply& reply, bool acted);
    /// Like `end`, but commits immediately. Thread-safe.
    void end_now(const Command& command, const Reply& reply, bool acted);
    void audit(const Command& command, const Reply& reply);

    tl::expected<std::optional<storage::Outcome>, std::string> recall(const std::string& id);

    /// `then` receives whether all earlier changes are on disk.
    void after_commit(std::function<void(bool stored)> then);

    /// False if there was nothing to do.
    bool commit();

    /// Runs only between commands, so that it delays none.
    void do_housekeeping();
    /// Drops the notes of the events that the buffer has stored.
    void confirm_events();

private:
    struct SentEvent {
        std::string name;
        std::size_t bytes = 0;
    };

    void send_event(std::string name, EventNote note);
    void set_journal_error(const std::string& error);

    storage::Journal& journal_;
    EventSink events_;
    const Clock& clock_;
    WakeTimer& timer_;
    std::uint64_t run_id_;
    bool recovered_ = false;
    std::string journal_error_; ///< empty while the journal works

    storage::JournalChanges changes_;
    std::vector<std::function<void(bool)>> waiting_;
    Steady::time_point committed_at_;
    bool force_commit_ = false;
    bool needs_tidying_ = false;

    std::uint64_t event_count_ = 0;
    std::deque<SentEvent> unconfirmed_;
    std::size_t unconfirmed_bytes_ = 0;
    Steady::time_point confirm_at_ = never;
};

} // namespace fieldferry::control
