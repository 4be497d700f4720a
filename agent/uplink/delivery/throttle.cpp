#include "agent/uplink/delivery/throttle.hpp"

#include <algorithm>

namespace fieldferry::uplink {
namespace {

/// This much of an unused quota may be spent in one burst.
constexpr std::chrono::minutes quota_credit{1};
/// The pacing of data may catch up by this much, because a thread can wake late.
constexpr Duration spacing_credit{20};

std::uint64_t amount_of(const Cost& cost, Rate::Of of) {
    switch (of) {
    case Rate::Of::messages: return cost.messages;
    case Rate::Of::data_messages: return cost.data_messages;
    case Rate::Of::points: return cost.points;
    case Rate::Of::bytes: return cost.bytes;
    case Rate::Of::connects: break;
    }
    return cost.connects;
}

/// Slightly longer than configured, because evenly spaced messages can arrive in bursts.
Steady::duration period_of(const Rate& rate) {
    return rate.per + std::min(rate.per / 10, Duration{1000});
}

Steady::duration share_of(Steady::duration whole, std::uint64_t part, std::uint64_t of) {
    return whole / static_cast<Steady::rep>(std::max<std::uint64_t>(of, 1)) *
           static_cast<Steady::rep>(part);
}

} // namespace

void Throttle::set(const std::vector<Rate>& rates, std::optional<Quota> quota) {
    std::vector<Meter> meters;
    const auto add = [&](const Rate& rate, bool replies_only) {
        const auto old = std::ranges::find_if(meters_, [&](const Meter& meter) {
            return meter.rate.of == rate.of && meter.rate.per == rate.per &&
                   meter.replies_only == replies_only;
        });
        meters.push_back(old != meters_.end() ? *old : Meter{.replies_only = replies_only});
        meters.back().rate = rate;
    };
    for (const Rate& rate : rates) {
        add(rate, false);
        add({rate.of, std::max<std::uint64_t>(rate.count / 2, 1), rate.per}, true);
    }
    meters_ = std::move(meters);
    quota_ = quota;
}

Steady::time_point Throttle::free_at(const Cost& cost, Steady::time_point now) const {
    const bool data = cost.data_messages > 0;
    Steady::time_point free =
        data && quota_ ? std::max(now, std::min(quota_paid_until_, data_half_paid_until_)) : now;
    for (const Meter& meter : meters_) {
        const std::uint64_t amount = amount_of(cost, meter.rate.of);
        if (amount == 0 || (meter.replies_only && !cost.reply)) {
            continue;
        }
        free = data ? std::max(free, meter.next_data) : free;
        std::uint64_t total = meter.total;
        for (auto spent = meter.spent.begin();
             spent != meter.spent.end() && total + amount > meter.rate.count; ++spent) {
            total -= spent->amount;
            free = std::max(free, spent->expires);
        }
    }
    return free;
}

void Throttle::charge(const Cost& cost, Steady::time_point now) {
    for (Meter& meter : meters_) {
        const std::uint64_t amount = amount_of(cost, meter.rate.of);
        if (amount == 0 || (meter.replies_only && !cost.reply)) {
            continue;
        }
        for (; !meter.spent.empty() && meter.spent.front().expires <= now;
             meter.spent.pop_front()) {
            meter.total -= meter.spent.front().amount;
        }
        const Steady::duration period = period_of(meter.rate);
        // Charges that are close in time share an entry, to keep the list short at any rate.
        if (meter.spent.empty() || now - meter.spent.back().first > period / 200) {
            meter.spent.push_back({.first = now});
        }
        meter.spent.back().amount += amount;
        meter.spent.back().expires = now + period;
        meter.total += amount;
        if (cost.data_messages > 0 && meter.rate.of == Rate::Of::messages) {
            meter.next_data = std::max(meter.next_data, now - spacing_credit) +
                              share_of(period, amount, meter.rate.count);
        }
    }
    if (quota_ && cost.messages > 0) {
        const std::uint64_t blocks =
            std::max<std::uint64_t>(1, (cost.bytes + quota_->block_size - 1) / quota_->block_size);
        const auto time = share_of(std::chrono::hours{24}, blocks, quota_->blocks_per_day);
        quota_paid_until_ = std::max(quota_paid_until_, now - quota_credit) + time;
        if (cost.data_messages > 0) {
            // Data that the whole quota let pass does not count against its half later.
            const Steady::time_point paid =
                std::clamp(data_half_paid_until_, now - quota_credit, now);
            data_half_paid_until_ = paid + 2 * time;
        }
    }
}

} // namespace fieldferry::uplink
