#pragma once

#include <deque>
#include <vector>

#include "agent/uplink/limits.hpp"

namespace fieldferry::uplink {

/// How much one message or one CONNECT counts against each kind of `Rate`.
struct Cost {
    std::uint64_t messages = 0;
    std::uint64_t data_messages = 0;
    std::uint64_t points = 0;
    std::uint64_t bytes = 0;
    std::uint64_t connects = 0;
    bool reply = false;
};

/// Enforces rate limits and a quota, across connections. Samples and events are also spaced evenly,
/// so that a reply never waits behind a whole second's burst of them. Anyone who can send
/// commands can cause replies without limit, so replies get at most half of each rate, and samples
/// and events always get half of the quota.
class Throttle {
public:
    /// Earlier usage still counts against a rate of the same kind and period.
    void set(const std::vector<Rate>& rates, std::optional<Quota> quota);

    /// The earliest time to send: `now` or later. A cost that exceeds a whole rate is allowed when
    /// that rate is unused.
    [[nodiscard]] Steady::time_point free_at(const Cost& cost, Steady::time_point now) const;
    void charge(const Cost& cost, Steady::time_point now);

private:
    struct Spent {
        Steady::time_point first;
        Steady::time_point expires;
        std::uint64_t amount = 0;
    };
    struct Meter {
        Rate rate;
        bool replies_only = false;
        std::deque<Spent> spent;
        std::uint64_t total = 0;
        Steady::time_point next_data;
    };

    std::vector<Meter> meters_;
    std::optional<Quota> quota_;
    Steady::time_point quota_paid_until_ = Steady::time_point::min();
    Steady::time_point data_half_paid_until_ = Steady::time_point::min();
};

} // namespace fieldferry::uplink
