#pragma once

#include <vector>

#include "tests/simulation/world/history.hpp"

namespace fieldferry::sim {

/// What the links were busy with, and so how long the agent may take to do something on them.
class Traffic {
public:
    struct Unanswered {
        const Exchange* exchange = nullptr;
        bool known_offline = false; ///< the agent has had enough tries to know
    };

    explicit Traffic(const History& history);

    // In order of time.
    [[nodiscard]] const std::vector<const Exchange*>& of_device(std::size_t device) const {
        return by_device_[device];
    }
    [[nodiscard]] const std::vector<Unanswered>& unanswered(std::size_t link) const {
        return unanswered_[link];
    }

    /// From an unanswered request, or the loss of its link, until the device answers again.
    [[nodiscard]] const Periods& silent(std::size_t device) const { return silent_[device]; }

    /// The device's slowest answered request in `period`, with the gap after it.
    [[nodiscard]] Time slowest_answer(std::size_t device, Period period) const;
    /// One poll of each device on the link.
    [[nodiscard]] Time poll_round(std::size_t link, Period period) const;
    /// One request to a device that is known to be offline, and each other unanswered request.
    [[nodiscard]] Time timeouts(std::size_t link, Period period) const;
    /// How long a rule may take to set `point`, if it had to from the start of `period`.
    [[nodiscard]] Time time_to_act(std::size_t point, Period period) const;
    /// The earliest time at which the agent can have decided on this request for good: it may
    /// have waited inside the link for the previous one to pass.
    [[nodiscard]] Time decided_at(const Exchange& exchange) const;

private:
    void classify(std::size_t device);

    const History& history_;
    const Site& site_;
    std::vector<std::vector<const Exchange*>> by_device_;
    std::vector<std::vector<const Exchange*>> by_link_;
    std::vector<std::vector<Unanswered>> unanswered_;
    std::vector<Periods> silent_;
};

/// The first of these exchanges that was sent at or after `time`.
std::vector<const Exchange*>::const_iterator
sent_from(const std::vector<const Exchange*>& exchanges, Time time);

/// Threads that are held up, and the steps between them, take no longer than this.
inline constexpr Time reaction_time = 200ms;

} // namespace fieldferry::sim
