#pragma once

#include <deque>

#include "agent/control/journal_batch.hpp"

namespace fieldferry::control {

/// Where events go.
struct EventSink {
    std::function<void(std::string type, std::string details, Duration age)> add;
    // These two wait for the disk, and run on `thread`.
    std::function<bool()> flush;
    std::function<bool(const EventNote&)> has;
    Offload thread;
};

/// The gate's events. They are stored in the buffer, which is another database. So each is also
/// written to the journal as a note, in the same commit as the change that it reports. The note is
/// kept until the buffer has the event: a crash neither loses nor duplicates it.
class EventJournal {
public:
    EventJournal(JournalBatch& journal, EventSink sink, Inbox& inbox, const Clock& clock,
                 WakeTimer& timer, std::uint64_t run_id)
        : journal_(journal), sink_(std::move(sink)), inbox_(inbox), clock_(clock), timer_(timer),
          run_id_(run_id) {}

    /// Sends the events of earlier runs that did not reach the buffer.
    void load(const storage::Notes& notes);

    void add(std::string type, std::string details);
    /// Adds a `command` event, if the command is a `set`.
    void audit(const Command& command, const Reply& reply);

    enum class Confirm : std::uint8_t { if_full, when_due, now };
    /// Has the buffer store the events, and then drops their notes.
    void confirm(Confirm when);
    [[nodiscard]] bool idle() const { return !confirming_ && !loading_; }

private:
    struct SentEvent {
        std::string name;
        std::size_t bytes = 0;
    };

    void send(std::string name, EventNote note);
    void drop_oldest_note();

    JournalBatch& journal_;
    EventSink sink_;
    Inbox& inbox_;
    const Clock& clock_;
    WakeTimer& timer_;
    std::uint64_t run_id_;

    std::uint64_t added_ = 0;
    std::uint64_t dropped_notes_ = 0;
    std::deque<SentEvent> unconfirmed_;
    std::size_t unconfirmed_bytes_ = 0;
    Steady::time_point confirm_at_ = never;
    bool buffer_failed_ = false;
    bool confirming_ = false;
    bool loading_ = false;
};

} // namespace fieldferry::control
