#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "agent/control/command.hpp"
#include "agent/control/id_filter.hpp"
#include "agent/control/notes.hpp"
#include "agent/control/offload.hpp"
#include "agent/control/wake_timer.hpp"

namespace fieldferry::control {

/// The reply to a command that needs the journal while it is unavailable.
Reply storage_rejection();

/// The gate's access to the journal, which never waits for the disk. It collects changes while a
/// commit is in progress on the journal's thread, and then commits them with one sync.
///
/// A disk that has not answered for `stall_time` counts as failed until it answers.
class JournalBatch {
public:
    static constexpr Duration stall_time{10'000};

    /// The stored outcomes by id; empty if the journal cannot be read.
    using Recalled = std::optional<std::map<std::string, storage::Outcome>>;

    JournalBatch(storage::Journal& journal, Offload thread, Inbox& inbox, const Clock& clock,
                 WakeTimer& timer)
        : journal_(journal), thread_(std::move(thread)), inbox_(inbox), clock_(clock),
          timer_(timer) {}

    /// Passes the notes of earlier runs to `load`, once: now if the journal can be read, and
    /// otherwise when it can. Only this first try uses the caller's thread.
    void recover(std::function<void(const storage::Notes&)> load);
    [[nodiscard]] bool recovered() const { return !load_; }

    template <typename Note> void put(const std::string& name, const Note& note) {
        changes_.notes[std::string{Note::prefix} + name] = encode(note);
    }
    template <typename Note> void erase(const std::string& name) {
        changes_.notes[std::string{Note::prefix} + name] = std::nullopt;
    }
    /// For a note that is put only once. If it is not stored yet, it leaves nothing in memory.
    template <typename Note> void erase_unique(const std::string& name) {
        if (changes_.notes.erase(std::string{Note::prefix} + name) == 0) {
            erase<Note>(name);
        }
    }

    /// From the next commit on, a crash makes the command `unknown`. Call it once.
    void begin(const Command& command);
    /// Removes the note that `begin` wrote, and stores the reply for duplicates.
    void end(const Command& command, const Reply& reply, bool acted);
    /// Like `end`, but it waits for the disk. For any thread except the gate's.
    void end_now(const Command& command, const Reply& reply, bool acted);

    /// One at a time. `then` may be called before this returns.
    void recall(std::vector<std::string> ids, std::function<void(const Recalled&)> then);

    /// `then` receives whether all earlier changes are on disk.
    void after_commit(std::function<void(bool stored)> then);
    /// The number of callbacks that wait for a commit.
    [[nodiscard]] std::size_t backlog() const { return waiting_.size() + committing_.size(); }

    /// Starts a commit if it can. Returns whether it called any callback.
    bool commit();
    /// Runs only between commands, so that it delays none.
    void do_housekeeping();
    /// From now on nothing waits for the disk, but changes are still passed to it.
    void close() { closed_ = true; }

    [[nodiscard]] bool idle() const { return jobs_ == 0 && changes_.empty() && waiting_.empty(); }
    /// Thread-safe.
    [[nodiscard]] bool stalled() const { return stalled_; }

private:
    template <typename Work, typename Then> void run_on_disk(Work work, Then then);
    void start_commit();
    void finish_recovery(const tl::expected<storage::Notes, std::string>& notes);
    bool fail_waiting();
    void set_journal_error(const std::string& error);

    storage::Journal& journal_;
    Offload thread_;
    Inbox& inbox_;
    const Clock& clock_;
    WakeTimer& timer_;
    std::function<void(const storage::Notes&)> load_;
    std::string journal_error_; ///< empty while the journal works

    storage::JournalChanges changes_;
    std::vector<std::function<void(bool)>> waiting_;
    std::vector<std::function<void(bool)>> committing_; ///< they wait for the commit in progress
    std::function<void(const Recalled&)> recalling_;
    std::uint64_t recalls_ = 0;
    /// Has every id that may have an outcome. Empty if the journal could not list them at the
    /// start.
    std::optional<IdFilter> known_ids_;
    bool commit_in_progress_ = false;
    bool force_commit_ = false;
    bool needs_tidying_ = false;
    bool closed_ = false;

    std::size_t jobs_ = 0;            ///< on the journal's thread
    Steady::time_point disk_used_at_; ///< when a job last ended, or the first began
    std::atomic<bool> stalled_{false};
};

} // namespace fieldferry::control
