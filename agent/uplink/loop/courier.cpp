#include "agent/uplink/loop/courier.hpp"

#include <algorithm>

#include <fmt/core.h>

namespace fieldferry::uplink {
namespace {

/// Bounds the memory of a batch.
constexpr std::size_t most_gathered_values = 20'000;
/// Far more than socket buffers hold, so what came before them has left.
constexpr std::size_t most_doubtful = 200'000;
/// Each round reads what it skips, so rounds come more rarely as a refused backlog grows.
constexpr std::chrono::microseconds rest_for_a_skip{200};
constexpr Duration shortest_throttle_pause = std::chrono::seconds{1};
constexpr Duration longest_throttle_pause = std::chrono::seconds{30};

Item item_of(const storage::OutgoingSample& outgoing) {
    return {outgoing.ticket, outgoing.sample.layout->device};
}

/// Flattened, or each value would cost a call to its destructor.
[[gnu::flatten]] void free_values(storage::OutgoingSample& outgoing) {
    outgoing.sample.entries.clear();
}

} // namespace

Steady::time_point Courier::rewind_due() const {
    if (resume_at_) {
        return *resume_at_;
    }
    const Steady::time_point round = triage_.next_round();
    if (round == Steady::time_point{}) {
        return round;
    }
    // Other sources' records must not wait for ever behind rounds that start again and again.
    return exhausted_ && round != never ? round + skipped_ * rest_for_a_skip : never;
}

void Courier::rewind(Steady::time_point now) {
    event_.reset();
    samples_.clear();
    skipped_ = 0;
    exhausted_ = false;
    resume_at_.reset();
    triage_.begin_round(now);
    if (now >= std::exchange(starting_until_, {})) {
        outbox_.rewind();
    }
}

bool Courier::load(Room room, std::size_t largest, Steady::time_point now) {
    if (!parcels_.empty() || (!loads_.empty() && loads_.rbegin()->second.alone)) {
        return false;
    }
    if (const bool rewinding = rewind_due() <= now; rewinding && loads_.empty()) {
        rewind(now);
    } else if (rewinding || resume_at_) {
        return false;
    }
    exhausted_ = false;
    if (event_ || (event_ = outbox_.next_event())) {
        return load_event(*event_, room, largest);
    }
    return load_samples(room, largest);
}

bool Courier::load_event(const storage::OutgoingEvent& event, Room room, std::size_t largest) {
    const Item item{event.ticket, {}};
    const Triage::Advice advice = triage_.advise(item);
    if (advice.skip) {
        ++skipped_;
    } else if (advice.alone > 0 && !loads_.empty()) {
        return false;
    } else {
        ship({.items = {item}, .alone = advice.alone > 0},
             platform_.encode_event(event.event, room), largest);
    }
    event_.reset();
    return true;
}

void Courier::gather_samples() {
    std::size_t values = 0;
    for (const auto& outgoing : samples_) {
        values += outgoing.sample.entries.size();
    }
    while (samples_.size() < limits_.batch && values < most_gathered_values && takes_samples_) {
        auto next = outbox_.next_sample();
        if (!next) {
            return;
        }
        values += next->sample.entries.size();
        samples_.push_back(std::move(*next));
    }
}

bool Courier::load_samples(Room room, std::size_t largest) {
    gather_samples();
    if (samples_.empty()) {
        exhausted_ = true;
        if (!triage_.calm()) { // the buffer may have dropped what was in trouble
            const storage::Backlog backlog = outbox_.backlog();
            if (backlog.samples + backlog.events == 0) {
                triage_ = {};
            }
        }
        return false;
    }
    const auto advice = [&](const auto& outgoing) { return triage_.advise(item_of(outgoing)); };
    std::size_t count = samples_.size();
    std::size_t alone = 0;
    if (!triage_.calm()) {
        if (const auto gone =
                std::erase_if(samples_, [&](const auto& s) { return advice(s).skip; })) {
            skipped_ += static_cast<std::int64_t>(gone);
            return true;
        }
        alone = advice(samples_.front()).alone;
        if (alone > 0 && !loads_.empty()) {
            return false;
        }
        count = 1;
        while (count < samples_.size() && count != alone &&
               advice(samples_[count]).alone == alone) {
            ++count;
        }
    }
    Encoded encoded = platform_.encode(std::span{samples_}.first(count), room);
    const auto taken = std::span{samples_}.first(std::clamp<std::size_t>(encoded.taken, 1, count));
    Load load{.alone = alone > 0};
    std::ranges::transform(taken, std::back_inserter(load.items), item_of);
    std::ranges::for_each(taken, free_values);
    samples_.erase(samples_.begin(), samples_.begin() + std::ssize(taken));
    ship(std::move(load), std::move(encoded.messages), largest);
    return true;
}

void Courier::ship(Load load, std::vector<Message> messages, std::size_t largest) {
    const auto oversize = std::ranges::find_if(
        messages, [&](const Message& message) { return message.payload.size() > largest; });
    if (oversize != messages.end()) {
        const std::string why =
            fmt::format("it makes a message of more than {} bytes, which cannot be split", largest);
        for (const Item& item : load.items) {
            outbox_.set_aside(item.ticket, why);
        }
        return;
    }
    if (messages.empty()) {
        load.alone = false; // it proves nothing of its source
        deliver(load);
        return;
    }
    const Shipment shipment{++shipments_};
    load.unproven = messages.size();
    for (Message& message : messages) {
        parcels_.push_back({std::move(message), shipment, load.alone});
    }
    loads_.emplace(shipment, std::move(load));
}

Courier::Parcel Courier::take(Steady::time_point now) {
    Parcel parcel = std::move(parcels_.front());
    parcels_.pop_front();
    if (!parcel.message.receipt.empty()) {
        receipts_[parcel.message.receipt] = {parcel.shipment, parcel.message.topic,
                                             now + limits_.receipt_timeout};
    }
    return parcel;
}

void Courier::deliver(const Load& load) {
    const auto now = Steady::now();
    for (const Item& item : load.items) {
        outbox_.delivered(item.ticket);
        delivered_ += item.source.empty() ? 0U : 1U;
        if (limits_.doubt > Duration{0}) {
            doubtful_.emplace_back(now, item.ticket);
        }
    }
    while (!doubtful_.empty() &&
           (doubtful_.size() > most_doubtful || doubtful_.front().first < now - limits_.doubt)) {
        doubtful_.pop_front();
    }
    for (const Triage::Lost& lost : triage_.passed(load.items, load.alone)) {
        outbox_.set_aside(lost.ticket, lost.why);
    }
}

void Courier::conclude(Shipment shipment, Verdict verdict, const std::string& why) {
    const auto found = loads_.find(shipment);
    if (found == loads_.end() || (verdict == Verdict::delivered && --found->second.unproven > 0)) {
        return;
    }
    const Load load = std::move(found->second);
    loads_.erase(found);
    const auto now = Steady::now();
    if (verdict == Verdict::delivered) {
        deliver(load);
        if (!resume_at_) {
            pause_ = {};
            throttled_.clear();
        }
        return;
    }
    std::erase_if(parcels_, [&](const Parcel& parcel) { return parcel.shipment == shipment; });
    std::erase_if(receipts_, [&](const auto& entry) { return entry.second.shipment == shipment; });
    if (verdict != Verdict::throttled) {
        triage_.failed(load.items,
                       verdict == Verdict::invalid ? Triage::Failure::invalid
                                                   : Triage::Failure::refused,
                       why, now);
    } else if (!resume_at_) {
        pause_ = std::clamp(2 * pause_, shortest_throttle_pause, longest_throttle_pause);
        resume_at_ = now + pause_;
        throttled_ = why;
    }
}

void Courier::settle(const std::string& receipt, Verdict verdict, const std::string& why) {
    if (const auto node = receipts_.extract(receipt)) {
        conclude(node.mapped().shipment, verdict, why);
    }
}

void Courier::expire_receipts(Steady::time_point now,
                              const std::function<std::string(const std::string&)>& why) {
    const auto overdue = [&](const auto& entry) { return entry.second.expires <= now; };
    for (auto late = std::ranges::find_if(receipts_, overdue); late != receipts_.end();
         late = std::ranges::find_if(receipts_, overdue)) {
        const auto node = receipts_.extract(late);
        conclude(node.mapped().shipment, Verdict::throttled, why(node.mapped().topic));
    }
}

void Courier::blame(Shipment shipment, const std::string& why) {
    if (const auto load = loads_.find(shipment); load != loads_.end()) {
        triage_.failed(load->second.items, Triage::Failure::hang_up, why, Steady::now());
    }
}

void Courier::suspect(Shipment shipment) {
    if (const auto load = loads_.find(shipment); load != loads_.end()) {
        triage_.suspect(load->second.items);
    }
}

void Courier::disconnected(bool broken) {
    const auto now = Steady::now();
    for (const auto& [when, ticket] : std::exchange(doubtful_, {})) {
        if (broken && when >= now - limits_.doubt) {
            outbox_.undeliver(ticket);
        }
    }
    parcels_.clear();
    loads_.clear();
    receipts_.clear();
    samples_.clear();
    resume_at_ = now;
    starting_until_ = {};
}

Steady::time_point Courier::receipt_due() const {
    Steady::time_point soonest = never;
    for (const auto& [name, receipt] : receipts_) {
        soonest = std::min(soonest, receipt.expires);
    }
    return soonest;
}

std::string Courier::problem() const {
    return throttled_.empty() ? triage_.problem() : throttled_;
}

} // namespace fieldferry::uplink
