#include "agent/control/journal_batch.hpp"

#include <algorithm>
#include <iterator>

#include "agent/base/log.hpp"
#include "agent/base/units.hpp"

namespace fieldferry::control {
namespace {

constexpr Duration tidy_delay{10};
constexpr Duration disk_retry_delay{5000};

void add_outcome(storage::JournalChanges& changes, const Command& command, const Reply& reply,
                 bool acted) {
    if (command.named) {
        changes.outcomes[command.id] = {command.digest, to_json(reply), acted};
    }
}

} // namespace

Reply storage_rejection() {
    return rejected("storage",
                    "the command cannot be written to the journal; check the agent's log and disk");
}

template <typename Work, typename Then> void JournalBatch::run_on_disk(Work work, Then then) {
    if (jobs_++ == 0) {
        disk_used_at_ = clock_.now();
    }
    timer_.arm(disk_used_at_ + stall_time);
    offload(thread_, inbox_, std::move(work), [this, then = std::move(then)](auto result) {
        --jobs_;
        disk_used_at_ = clock_.now();
        force_commit_ = stalled_.exchange(false) || force_commit_; // which clears the error
        then(result);
    });
}

void JournalBatch::recover(std::function<void(const storage::Notes&)> load) {
    load_ = std::move(load);
    disk_used_at_ = clock_.now();
    if (const auto ids = journal_.outcome_ids(IdFilter::capacity)) {
        IdFilter& filter = known_ids_.emplace();
        for (const std::string& id : *ids) {
            filter.add(id);
        }
    }
    finish_recovery(journal_.inherited());
}

void JournalBatch::finish_recovery(const tl::expected<storage::Notes, std::string>& notes) {
    if (!notes) {
        set_journal_error(notes.error());
    } else if (load_) {
        std::exchange(load_, nullptr)(*notes);
        force_commit_ = true; // a run's first commit takes several syncs: do it before any command
    }
}

void JournalBatch::begin(const Command& command) {
    put(command.id,
        PendingNote{command.named, command.digest, command.writes ? audit_fields(command) : ""});
}

void JournalBatch::end(const Command& command, const Reply& reply, bool acted) {
    command.named ? erase<PendingNote>(command.id) : erase_unique<PendingNote>(command.id);
    if (command.named && known_ids_) {
        known_ids_->add(command.id); // one from an earlier run was never recalled
    }
    add_outcome(changes_, command, reply, acted);
}

void JournalBatch::end_now(const Command& command, const Reply& reply, bool acted) {
    storage::JournalChanges changes;
    changes.notes[std::string{PendingNote::prefix} + command.id] = std::nullopt;
    add_outcome(changes, command, reply, acted);
    // A failure is retried by the next commit.
    static_cast<void>(journal_.commit(std::move(changes)));
}

void JournalBatch::recall(std::vector<std::string> ids, std::function<void(const Recalled&)> then) {
    std::map<std::string, storage::Outcome> found;
    std::erase_if(ids, [&](const std::string& id) {
        const auto uncommitted = changes_.outcomes.find(id);
        return uncommitted != changes_.outcomes.end() && (found.insert(*uncommitted), true);
    });
    if (known_ids_ && !stalled_ && !closed_) {
        std::erase_if(ids, [&](const std::string& id) { return !known_ids_->add(id); });
    }
    if (ids.empty() || stalled_ || closed_) {
        then(ids.empty() ? Recalled{std::move(found)} : std::nullopt);
        return;
    }
    recalling_ = std::move(then);
    using Found = tl::expected<std::map<std::string, storage::Outcome>, std::string>;
    run_on_disk(
        [&journal = journal_, ids = std::move(ids), found = std::move(found)]() mutable -> Found {
            for (const std::string& id : ids) {
                auto outcome = journal.recall(id);
                if (!outcome) {
                    return tl::unexpected(outcome.error());
                }
                if (auto& stored = *outcome) {
                    found.emplace(id, std::move(*stored));
                }
            }
            return std::move(found);
        },
        [this, number = ++recalls_](const Found& result) {
            if (!result) {
                set_journal_error(result.error());
            }
            if (recalling_ && number == recalls_) { // otherwise it was given up
                std::exchange(recalling_, nullptr)(result ? Recalled{*result} : std::nullopt);
            }
        });
}

void JournalBatch::after_commit(std::function<void(bool)> then) {
    waiting_.push_back(std::move(then));
}

bool JournalBatch::commit() {
    if (jobs_ > 0 && !stalled_ && timer_.due_or_arm(disk_used_at_ + stall_time)) {
        stalled_ = true;
        set_journal_error("the disk has not answered for " + format_duration(stall_time));
    }
    if ((closed_ || !(commit_in_progress_ || stalled_)) && (force_commit_ || !changes_.empty())) {
        start_commit();
    }
    if (stalled_ || closed_) {
        return fail_waiting();
    }
    if (commit_in_progress_ || waiting_.empty()) {
        return false;
    }
    for (const auto& then : std::exchange(waiting_, {})) {
        then(journal_error_.empty());
    }
    return true;
}

void JournalBatch::start_commit() {
    commit_in_progress_ = true;
    force_commit_ = false;
    std::ranges::move(std::exchange(waiting_, {}), std::back_inserter(committing_));
    run_on_disk(
        [&journal = journal_, changes = std::exchange(changes_, {})]() mutable {
            const auto done = journal.commit(std::move(changes));
            if (const std::string warning = journal.take_warning(); !warning.empty()) {
                log::error("{}", warning);
            }
            return done ? std::string{} : done.error();
        },
        [this](const std::string& error) {
            commit_in_progress_ = false;
            needs_tidying_ = true;
            set_journal_error(error);
            for (const auto& then : std::exchange(committing_, {})) {
                then(error.empty());
            }
            if (load_) {
                run_on_disk([&journal = journal_] { return journal.inherited(); },
                            [this](const auto& notes) { finish_recovery(notes); });
            }
        });
}

bool JournalBatch::fail_waiting() {
    const bool any = backlog() > 0 || recalling_;
    if (recalling_) {
        std::exchange(recalling_, nullptr)(std::nullopt);
    }
    for (auto* callbacks : {&committing_, &waiting_}) {
        for (const auto& then : std::exchange(*callbacks, {})) {
            then(false);
        }
    }
    return any;
}

void JournalBatch::set_journal_error(const std::string& error) {
    if (error.empty() && !journal_error_.empty()) {
        log::info("the journal works again, and commands are accepted");
    } else if (!error.empty() && journal_error_.empty()) {
        log::error(
            "the journal has failed ({}); commands are rejected, and local rules continue to run",
            error);
    }
    journal_error_ = error;
}

void JournalBatch::do_housekeeping() {
    if (jobs_ > 0) {
        return;
    }
    if (needs_tidying_ && timer_.due_or_arm(disk_used_at_ + tidy_delay)) {
        needs_tidying_ = false;
        run_on_disk([&journal = journal_] { return journal.tidy(), true; }, [](bool /*done*/) {});
    } else if (!journal_error_.empty() && timer_.due_or_arm(disk_used_at_ + disk_retry_delay)) {
        start_commit(); // it retries the recovery, and the changes that are only in memory
    }
}

} // namespace fieldferry::control
