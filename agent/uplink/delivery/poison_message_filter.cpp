#include "agent/uplink/delivery/poison_message_filter.hpp"

#include <algorithm>

namespace fieldferry::uplink {
namespace {

// A disconnect may be a coincidence, so it scores 1. A rejection of the content scores 2.
constexpr int score_to_hold = 2;
constexpr int score_to_reject = 3;
/// A source is suspended after 16 invalid records, or after two that each caused disconnects.
constexpr int score_to_suspend = 16;
constexpr std::size_t max_held_records = 4096;
constexpr std::size_t max_tracked_records = 65'536;
constexpr Duration min_suspension = std::chrono::seconds{1};
constexpr Duration max_suspension = std::chrono::minutes{1};
constexpr Steady::time_point immediately{};

} // namespace

PoisonMessageFilter::Decision PoisonMessageFilter::decide(const RecordRef& record) const {
    const auto source = sources_.find(record.source);
    const auto state = records_.find(record.ticket);
    if (source != sources_.end()) {
        return {source->second.suspended || (state != records_.end() && state->second.held), 1};
    }
    return {false, state != records_.end() ? state->second.batch : 0};
}

void PoisonMessageFilter::mark_suspect(std::span<const RecordRef> batch) {
    if (records_.size() > max_tracked_records) { // the buffer has dropped most of them
        std::erase_if(records_, [](const auto& entry) { return !entry.second.held; });
    }
    for (const RecordRef& record : batch) {
        records_.try_emplace(record.ticket, RecordState{.batch = batch.size()});
    }
}

void PoisonMessageFilter::failed(std::span<const RecordRef> batch, Failure failure,
                                 const std::string& why, Steady::time_point now) {
    if (failure == Failure::refused) {
        for (const RecordRef& record : batch) {
            SourceState& source = sources_[record.source];
            source.why = why;
            suspend(source, now);
        }
        return;
    }
    if (batch.size() > 1) {
        for (const RecordRef& record : batch) {
            records_[record.ticket].batch = batch.size() / 2;
        }
        next_round_ = immediately;
        return;
    }
    RecordState& state = records_[batch.front().ticket];
    state.batch = 1;
    state.score += failure == Failure::invalid ? 2 : 1;
    if (state.score < score_to_hold) {
        return;
    }
    SourceState& source = sources_[batch.front().source];
    source.why = why;
    source.score += failure == Failure::invalid ? 1 : score_to_suspend / 2;
    if (source.held.size() < max_held_records) {
        state.held = true;
        source.held.push_back(batch.front().ticket);
    } else {
        records_.erase(batch.front().ticket);
    }
    if (source.score >= score_to_suspend) {
        suspend(source, now);
    }
}

void PoisonMessageFilter::suspend(SourceState& source, Steady::time_point now) {
    if (!source.suspended) {
        source.suspended = true;
        source.score = 0;
        source.pause = std::clamp(2 * source.pause, min_suspension, max_suspension);
        source.suspended_until = now + source.pause;
    }
    next_round_ = std::min(next_round_, source.suspended_until);
}

std::vector<PoisonMessageFilter::Rejected>
PoisonMessageFilter::succeeded(std::span<const RecordRef> batch, bool isolated) {
    std::vector<Rejected> rejected;
    for (const RecordRef& record : batch) {
        records_.erase(record.ticket);
        const auto source = sources_.find(record.source);
        // A batch that was not isolated may have been sent before the failures began.
        if (source == sources_.end() || !isolated) {
            continue;
        }
        for (const storage::Ticket ticket : source->second.held) {
            RecordState& state = records_[ticket];
            state.held = false;
            if (state.score >= score_to_reject) {
                rejected.push_back({ticket, source->second.why});
                records_.erase(ticket);
            } else {
                next_round_ = immediately;
            }
        }
        sources_.erase(source);
    }
    return rejected;
}

void PoisonMessageFilter::begin_round(Steady::time_point now) {
    next_round_ = never;
    for (auto& [name, source] : sources_) {
        source.suspended = source.suspended && now < source.suspended_until;
        next_round_ =
            source.suspended ? std::min(next_round_, source.suspended_until) : next_round_;
    }
}

std::string PoisonMessageFilter::problem() const {
    return sources_.empty() ? std::string{} : sources_.begin()->second.why;
}

} // namespace fieldferry::uplink
