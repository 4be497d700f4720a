#include "agent/control/journal_batch.hpp"

#include "agent/base/log.hpp"

namespace fieldferry::control {
namespace {

constexpr Duration tidy_delay{10};
constexpr Duration confirm_delay{1000};
constexpr Duration disk_retry_delay{5000};
constexpr std::size_t max_unconfirmed_bytes = std::size_t{256} << 10U;

void add_outcome(storage::JournalChanges& changes, const Command& command, const Reply& reply,
                 bool acted) {
    changes.notes[std::string{PendingNote::prefix} + command.id] = std::nullopt;
    if (command.named) {
        changes.outcomes[command.id] = {command.digest, to_json(reply), acted};
    }
}

} // namespace

Reply storage_rejection() {
    return rejected("storage",
                    "the command cannot be written to the journal; check the agent's log and disk");
}

JournalBatch::JournalBatch(storage::Journal& journal, EventSink events, const Clock& clock,
                           WakeTimer& timer, std::uint64_t run_id)
    : journal_(journal), events_(std::move(events)), clock_(clock), timer_(timer), run_id_(run_id) {
}

std::optional<storage::Notes> JournalBatch::recover() {
    if (recovered_) {
        return std::nullopt;
    }
    auto notes = journal_.inherited();
    if (!notes) {
        set_journal_error(notes.error());
        return std::nullopt;
    }
    recovered_ = true;
    for (auto& [name, event] : decode_all<EventNote>(*notes)) {
        if (events_.has(event)) {
            erase<EventNote>(name);
        } else {
            send_event(name, std::move(event));
        }
    }
    for (const auto& [id, pending] : decode_all<PendingNote>(*notes)) {
        Reply reply = error_reply(Status::unknown, "interrupted",
                                  "the agent stopped during this command; read the current state "
                                  "before you send a new command");
        reply.id = id;
        reply.ts = clock_.wall();
        log::warning("command {} was in progress when the agent stopped; its effect is unknown",
                     id);
        end({.id = id, .named = pending.named, .digest = pending.digest}, reply, true);
        if (!pending.audit.empty()) {
            add_event("command", with_outcome(pending.audit, reply));
        }
    }
    force_commit_ = true; // a run's first commit takes several syncs: do it before any command
    return std::move(*notes);
}

void JournalBatch::add_event(std::string type, std::string details) {
    EventNote note{clock_.wall(), std::move(type), std::move(details)};
    // Time and count alone can repeat: a machine with no real-time clock starts at the same time
    // after each power cut. The new note would then replace one from an earlier run.
    std::string name = fmt::format("{:016}-{:012}-{:x}", note.ts.time_since_epoch().count(),
                                   ++event_count_, run_id_);
    put(name, note);
    send_event(std::move(name), std::move(note));
}

void JournalBatch::send_event(std::string name, EventNote note) {
    after_commit([this, name = std::move(name), note = std::move(note)](bool /*stored*/) {
        events_.add(note.type, note.details);
        unconfirmed_.push_back({name, note.details.size()});
        unconfirmed_bytes_ += note.details.size();
        confirm_at_ = clock_.now() + confirm_delay;
    });
}

void JournalBatch::begin(const Command& command) {
    put(command.id,
        PendingNote{command.named, command.digest, command.writes ? audit_fields(command) : ""});
}

void JournalBatch::end(const Command& command, const Reply& reply, bool acted) {
    add_outcome(changes_, command, reply, acted);
}

void JournalBatch::end_now(const Command& command, const Reply& reply, bool acted) {
    storage::JournalChanges changes;
    add_outcome(changes, command, reply, acted);
    static_cast<void>(
        journal_.commit(std::move(changes))); // a failure is retried by the next commit
}

void JournalBatch::audit(const Command& command, const Reply& reply) {
    if (command.writes) {
        add_event("command", with_outcome(audit_fields(command), reply));
    }
}

tl::expected<std::optional<storage::Outcome>, std::string>
JournalBatch::recall(const std::string& id) {
    auto outcome = journal_.recall(id);
    if (!outcome) {
        set_journal_error(outcome.error());
    }
    return outcome;
}

void JournalBatch::after_commit(std::function<void(bool)> then) {
    waiting_.push_back(std::move(then));
}

bool JournalBatch::commit() {
    const bool to_disk = std::exchange(force_commit_, false) || !changes_.empty();
    if (!to_disk && waiting_.empty()) {
        return false;
    }
    if (to_disk) {
        const auto done = journal_.commit(std::exchange(changes_, {}));
        set_journal_error(done ? "" : done.error());
        if (const std::string warning = journal_.take_warning(); !warning.empty()) {
            log::error("{}", warning);
        }
        committed_at_ = clock_.now();
        needs_tidying_ = true;
    }
    for (const auto& then : std::exchange(waiting_, {})) {
        then(journal_error_.empty());
    }
    if (unconfirmed_bytes_ > max_unconfirmed_bytes) {
        confirm_events();
    }
    return true;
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
    if (needs_tidying_ && timer_.due_or_arm(committed_at_ + tidy_delay)) {
        needs_tidying_ = false;
        journal_.tidy();
    }
    if (timer_.due_or_arm(confirm_at_)) {
        confirm_events();
    }
    if (!journal_error_.empty() && timer_.due_or_arm(committed_at_ + disk_retry_delay)) {
        force_commit_ = true; // retry the changes that the journal holds in memory
    }
}

void JournalBatch::confirm_events() {
    const bool stored = unconfirmed_.empty() || events_.flush();
    // While the buffer cannot be written, the notes are the only persistent copy. Their size is
    // limited too.
    while (!unconfirmed_.empty() && (stored || unconfirmed_bytes_ > max_unconfirmed_bytes / 2)) {
        erase<EventNote>(unconfirmed_.front().name);
        unconfirmed_bytes_ -= unconfirmed_.front().bytes;
        unconfirmed_.pop_front();
    }
    confirm_at_ = stored ? never : clock_.now() + disk_retry_delay;
    timer_.arm(confirm_at_);
}

} // namespace fieldferry::control
