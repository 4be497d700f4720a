#include "agent/uplink/delivery/backlog_publisher.hpp"

#include <algorithm>

#include <fmt/core.h>

namespace fieldferry::uplink {
namespace {

/// Bounds the memory of a batch.
constexpr std::size_t max_batch_values = 20'000;
/// Events go first. After this many they take turns with samples, since each command of a flood can
/// add one.
constexpr int max_events_in_a_row = 32;
/// Far more than socket buffers hold, so older records have left this machine.
constexpr std::size_t max_recently_delivered = 200'000;
/// Each retry round reads the records that it skips, so the delay grows with the refused backlog.
constexpr std::chrono::microseconds delay_per_skipped_record{200};
constexpr Duration min_throttle_pause = std::chrono::seconds{1};
constexpr Duration max_throttle_pause = std::chrono::seconds{30};

RecordRef record_ref_of(const storage::OutgoingSample& outgoing) {
    return {outgoing.ticket, outgoing.sample.layout->device};
}

/// Flattened, to avoid a destructor call for each value.
[[gnu::flatten]] void free_values(storage::OutgoingSample& outgoing) {
    outgoing.sample.entries.clear();
}

} // namespace

Steady::time_point BacklogPublisher::rewind_due() const {
    if (resume_at_) {
        return *resume_at_;
    }
    const Steady::time_point round = filter_.next_round();
    if (round == Steady::time_point{}) {
        return round;
    }
    // Finish this round first, so that repeated rewinds cannot starve the other sources.
    return exhausted_ && round != never ? round + skipped_ * delay_per_skipped_record : never;
}

void BacklogPublisher::rewind(Steady::time_point now) {
    event_.reset();
    samples_.clear();
    skipped_ = 0;
    exhausted_ = false;
    resume_at_.reset();
    filter_.begin_round(now);
    if (now >= std::exchange(startup_ends_, {})) {
        outbox_.rewind();
    }
}

bool BacklogPublisher::encode_next(PayloadBudget budget, std::size_t max_payload,
                                   Steady::time_point now) {
    if (!unsent_.empty() || (!batches_.empty() && batches_.rbegin()->second.isolated)) {
        return false;
    }
    if (const bool rewinding = rewind_due() <= now; rewinding && batches_.empty()) {
        rewind(now);
    } else if (rewinding || resume_at_) {
        return false;
    }
    if (events_in_a_row_ >= max_events_in_a_row) {
        --events_in_a_row_;
        if (encode_samples(budget, max_payload)) {
            return true;
        }
    }
    exhausted_ = false;
    if (event_ || (event_ = outbox_.next_event())) {
        const bool encoded = encode_event(*event_, budget, max_payload);
        events_in_a_row_ += encoded ? 1 : 0;
        return encoded;
    }
    events_in_a_row_ = 0;
    return encode_samples(budget, max_payload);
}

bool BacklogPublisher::encode_event(const storage::OutgoingEvent& event, PayloadBudget budget,
                                    std::size_t max_payload) {
    const RecordRef record{event.ticket, {}};
    const PoisonMessageFilter::Decision decision = filter_.decide(record);
    if (decision.skip) {
        ++skipped_;
    } else if (decision.isolated > 0 && !batches_.empty()) {
        return false;
    } else {
        enqueue({.records = {record}, .isolated = decision.isolated > 0},
                platform_.encode_event(event.event, budget), max_payload);
    }
    event_.reset();
    return true;
}

void BacklogPublisher::gather_samples() {
    std::size_t values = 0;
    for (const auto& outgoing : samples_) {
        values += outgoing.sample.entries.size();
    }
    while (samples_.size() < limits_.batch && values < max_batch_values && takes_samples_) {
        auto next = outbox_.next_sample();
        if (!next) {
            return;
        }
        values += next->sample.entries.size();
        samples_.push_back(std::move(*next));
    }
}

bool BacklogPublisher::encode_samples(PayloadBudget budget, std::size_t max_payload) {
    gather_samples();
    if (samples_.empty()) {
        exhausted_ = true;
        if (!filter_.empty()) { // the buffer may have dropped the failed records
            const storage::Backlog backlog = outbox_.backlog();
            if (backlog.samples + backlog.events == 0) {
                filter_ = {};
            }
        }
        return false;
    }
    const auto decision = [&](const auto& outgoing) {
        return filter_.decide(record_ref_of(outgoing));
    };
    std::size_t count = samples_.size();
    std::size_t isolated = 0;
    if (!filter_.empty()) {
        if (const auto removed =
                std::erase_if(samples_, [&](const auto& s) { return decision(s).skip; })) {
            skipped_ += static_cast<std::int64_t>(removed);
            return true;
        }
        isolated = decision(samples_.front()).isolated;
        if (isolated > 0 && !batches_.empty()) {
            return false;
        }
        count = 1;
        while (count < samples_.size() && count != isolated &&
               decision(samples_[count]).isolated == isolated) {
            ++count;
        }
    }
    Encoded encoded = platform_.encode(std::span{samples_}.first(count), budget);
    const auto taken = std::span{samples_}.first(std::clamp<std::size_t>(encoded.taken, 1, count));
    Batch batch{.isolated = isolated > 0};
    std::ranges::transform(taken, std::back_inserter(batch.records), record_ref_of);
    std::ranges::for_each(taken, free_values);
    samples_.erase(samples_.begin(), samples_.begin() + std::ssize(taken));
    enqueue(std::move(batch), std::move(encoded.messages), max_payload);
    return true;
}

void BacklogPublisher::enqueue(Batch batch, std::vector<Message> messages,
                               std::size_t max_payload) {
    const auto oversize = std::ranges::find_if(
        messages, [&](const Message& message) { return message.payload.size() > max_payload; });
    if (oversize != messages.end()) {
        const std::string why =
            fmt::format("its message is larger than {} bytes and cannot be split", max_payload);
        for (const RecordRef& record : batch.records) {
            outbox_.set_aside(record.ticket, why);
        }
        return;
    }
    if (messages.empty()) {
        batch.isolated = false; // nothing was sent, so its source is still untested
        mark_delivered(batch);
        return;
    }
    const BatchId batch_id{++last_batch_id_};
    batch.unacknowledged = messages.size();
    for (Message& message : messages) {
        unsent_.push_back({std::move(message), batch_id, batch.isolated});
    }
    batches_.emplace(batch_id, std::move(batch));
}

BacklogPublisher::BatchMessage BacklogPublisher::take(Steady::time_point now) {
    BatchMessage pending = std::move(unsent_.front());
    unsent_.pop_front();
    if (!pending.message.receipt.empty()) {
        receipts_[pending.message.receipt] = {pending.batch_id, pending.message.topic,
                                              now + limits_.receipt_timeout};
    }
    return pending;
}

void BacklogPublisher::mark_delivered(const Batch& batch) {
    const auto now = Steady::now();
    for (const RecordRef& record : batch.records) {
        outbox_.delivered(record.ticket);
        delivered_ += record.source.empty() ? 0U : 1U;
        if (limits_.resend_window > Duration{0}) {
            recently_delivered_.emplace_back(now, record.ticket);
        }
    }
    while (!recently_delivered_.empty() &&
           (recently_delivered_.size() > max_recently_delivered ||
            recently_delivered_.front().first < now - limits_.resend_window)) {
        recently_delivered_.pop_front();
    }
    for (const PoisonMessageFilter::Rejected& rejected :
         filter_.succeeded(batch.records, batch.isolated)) {
        outbox_.set_aside(rejected.ticket, rejected.why);
    }
}

void BacklogPublisher::complete(BatchId batch_id, DeliveryResult result, const std::string& why) {
    const auto found = batches_.find(batch_id);
    if (found == batches_.end() ||
        (result == DeliveryResult::delivered && --found->second.unacknowledged > 0)) {
        return;
    }
    const Batch batch = std::move(found->second);
    batches_.erase(found);
    const auto now = Steady::now();
    if (result == DeliveryResult::delivered) {
        mark_delivered(batch);
        if (!resume_at_) {
            pause_ = {};
            throttle_reason_.clear();
        }
        return;
    }
    std::erase_if(unsent_,
                  [&](const BatchMessage& pending) { return pending.batch_id == batch_id; });
    std::erase_if(receipts_, [&](const auto& entry) { return entry.second.batch_id == batch_id; });
    if (result != DeliveryResult::throttled) {
        filter_.failed(batch.records,
                       result == DeliveryResult::invalid ? PoisonMessageFilter::Failure::invalid
                                                         : PoisonMessageFilter::Failure::refused,
                       why, now);
    } else if (!resume_at_) {
        pause_ = std::clamp(2 * pause_, min_throttle_pause, max_throttle_pause);
        resume_at_ = now + pause_;
        throttle_reason_ = why;
    }
}

void BacklogPublisher::resolve_receipt(const std::string& receipt, DeliveryResult result,
                                       const std::string& why) {
    if (const auto node = receipts_.extract(receipt)) {
        complete(node.mapped().batch_id, result, why);
    }
}

void BacklogPublisher::expire_receipts(Steady::time_point now,
                                       const std::function<std::string(const std::string&)>& why) {
    const auto overdue = [&](const auto& entry) { return entry.second.expires <= now; };
    for (auto late = std::ranges::find_if(receipts_, overdue); late != receipts_.end();
         late = std::ranges::find_if(receipts_, overdue)) {
        const auto node = receipts_.extract(late);
        complete(node.mapped().batch_id, DeliveryResult::throttled, why(node.mapped().topic));
    }
}

void BacklogPublisher::record_disconnect(BatchId batch_id, const std::string& why) {
    if (const auto batch = batches_.find(batch_id); batch != batches_.end()) {
        filter_.failed(batch->second.records, PoisonMessageFilter::Failure::disconnect, why,
                       Steady::now());
    }
}

void BacklogPublisher::mark_suspect(BatchId batch_id) {
    if (const auto batch = batches_.find(batch_id); batch != batches_.end()) {
        filter_.mark_suspect(batch->second.records);
    }
}

void BacklogPublisher::disconnected(bool broken) {
    const auto now = Steady::now();
    for (const auto& [when, ticket] : std::exchange(recently_delivered_, {})) {
        if (broken && when >= now - limits_.resend_window) {
            outbox_.undeliver(ticket);
        }
    }
    unsent_.clear();
    batches_.clear();
    receipts_.clear();
    samples_.clear();
    resume_at_ = now;
    startup_ends_ = {};
}

Steady::time_point BacklogPublisher::receipt_due() const {
    Steady::time_point soonest = never;
    for (const auto& [name, receipt] : receipts_) {
        soonest = std::min(soonest, receipt.expires);
    }
    return soonest;
}

std::string BacklogPublisher::problem() const {
    return throttle_reason_.empty() ? filter_.problem() : throttle_reason_;
}

} // namespace fieldferry::uplink
