#include "agent/control/event_journal.hpp"

namespace fieldferry::control {
namespace {

constexpr Duration confirm_delay{1000};
constexpr Duration buffer_retry_delay{5000};
constexpr std::size_t max_note_bytes = std::size_t{256} << 10U;

} // namespace

void EventJournal::load(const storage::Notes& notes) {
    const auto inherited = decode_all<EventNote>(notes);
    if (inherited.empty()) {
        return;
    }
    loading_ = true;
    offload(
        sink_.thread, inbox_,
        [has = sink_.has, inherited] {
            std::vector<bool> stored;
            stored.reserve(inherited.size());
            for (const auto& event : inherited) {
                stored.push_back(has(event.second));
            }
            return stored;
        },
        [this, inherited](const std::vector<bool>& stored) {
            loading_ = false;
            for (std::size_t i = 0; i < inherited.size(); ++i) {
                const auto& [name, event] = inherited[i];
                stored[i] ? journal_.erase<EventNote>(name) : send(name, event);
            }
        });
}

void EventJournal::add(std::string type, std::string details) {
    EventNote note{clock_.wall(), std::move(type), std::move(details)};
    // Time and count alone can repeat: a machine with no real-time clock starts at the same time
    // after each power cut. The new note would then replace one from an earlier run.
    std::string name =
        fmt::format("{:016}-{:012}-{:x}", note.ts.time_since_epoch().count(), ++added_, run_id_);
    journal_.put(name, note);
    send(std::move(name), std::move(note));
}

void EventJournal::audit(const Command& command, const Reply& reply) {
    if (command.writes) {
        add("command", with_outcome(audit_fields(command), reply));
    }
}

void EventJournal::send(std::string name, EventNote note) {
    journal_.after_commit(
        [this, name = std::move(name), note = std::move(note), at = clock_.now()](bool /*stored*/) {
            // `has` looks only for events from the note's time on, so the age must not be too high.
            constexpr Duration margin{10};
            const auto age = std::chrono::floor<Duration>(clock_.now() - at) - margin;
            sink_.add(note.type, note.details, std::max(age, Duration{0}));
            unconfirmed_.push_back({name, note.details.size()});
            unconfirmed_bytes_ += note.details.size();
            if (!buffer_failed_) {
                confirm_at_ = clock_.now() + confirm_delay;
            }
            // While the buffer cannot be written, the notes are the only persistent copy. Their
            // size is limited too.
            while (unconfirmed_bytes_ > 2 * max_note_bytes) {
                drop_oldest_note();
            }
        });
}

void EventJournal::drop_oldest_note() {
    journal_.erase_unique<EventNote>(unconfirmed_.front().name);
    unconfirmed_bytes_ -= unconfirmed_.front().bytes;
    unconfirmed_.pop_front();
    ++dropped_notes_;
}

void EventJournal::confirm(Confirm when) {
    if (confirming_ || unconfirmed_.empty()) {
        return;
    }
    const bool full = unconfirmed_bytes_ > max_note_bytes;
    const bool at_once = !buffer_failed_ && (full || when == Confirm::now);
    if (!at_once && !((full || when == Confirm::when_due) && timer_.due_or_arm(confirm_at_))) {
        return;
    }
    confirming_ = true;
    offload(sink_.thread, inbox_, sink_.flush,
            [this, flushed = dropped_notes_ + unconfirmed_.size()](bool stored) {
                confirming_ = false;
                buffer_failed_ = !stored;
                while (stored && dropped_notes_ < flushed) {
                    drop_oldest_note();
                }
                confirm_at_ = clock_.now() + (stored ? confirm_delay : buffer_retry_delay);
            });
}

} // namespace fieldferry::control
