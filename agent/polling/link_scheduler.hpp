#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "agent/base/time.hpp"

namespace fieldferry::polling {

/// Whether a request to a device is likely to block the link until its timeout.
enum class Responsiveness : std::uint8_t {
    answering,
    doubtful, ///< it has never answered, or did not answer its last request
    offline,
};

/// A job or a poll that wants the link for its next request.
struct LinkRequest {
    enum class Kind : std::uint8_t { last_chance, protective, command, poll };

    Kind kind = Kind::poll;
    Responsiveness device = Responsiveness::answering;
    bool begun = false;            ///< its earlier requests have been sent
    Steady::time_point due;        ///< a job is due at once
    Steady::time_point last_tried; ///< when its device last had the link
    Steady::duration silence{0};   ///< how long an unanswered request to it blocks the link
    /// Of a command: since when its device's poll is due, if a command last had that device.
    Steady::time_point own_poll_due = never;
};

/// Shares one link between its jobs and polls. It does no I/O and reads no clock.
///
/// Protective jobs go first. While polls are due, commands get at most half of the link's time, and
/// offline devices at most a fifth. After an unanswered request, the devices that answer get their
/// due polls before the next request that may time out.
class LinkScheduler {
public:
    struct Choice {
        std::optional<std::size_t> request; ///< an index; empty if nothing may be sent now
        Steady::time_point wake = never;    ///< then: when to ask again
        bool shared = false;                ///< polls have to wait for the chosen request
    };

    /// Among equals, the first in `requests` wins.
    [[nodiscard]] Choice choose(std::span<const LinkRequest> requests,
                                Steady::time_point now) const;

    /// The chosen request blocked the link from `began` to `ended`.
    void record(const LinkRequest& request, const Choice& choice, Steady::time_point began,
                Steady::time_point ended, bool answered);

private:
    /// A summary of the polls of the devices that are not offline.
    struct Polls {
        Steady::time_point next_due = never;
        bool owed = false; ///< one that answers is in progress, or has waited for a timeout
    };

    /// When a request may start, and its rank among those that may. A lower rank goes first.
    struct Turn {
        int rank = 0;
        Steady::time_point from = Steady::time_point::min();
        Steady::time_point order = Steady::time_point::min(); ///< within a rank
    };

    [[nodiscard]] Polls summarise(std::span<const LinkRequest> requests) const;
    [[nodiscard]] Turn turn_of(const LinkRequest& request, const Polls& polls,
                               Steady::time_point now) const;
    [[nodiscard]] Turn offline_turn(const LinkRequest& request, const Polls& polls,
                                    Steady::time_point now) const;

    Steady::duration command_debt_{0}; ///< the time that polls get before the next command
    Steady::time_point offline_share_at_ = Steady::time_point::min();
    bool offline_jobs_turn_ = true; ///< the offline devices' jobs and polls take turns
    Steady::time_point timed_out_at_ = Steady::time_point::min();
    Steady::time_point answered_at_ = Steady::time_point::min();
    Steady::time_point protected_at_ = Steady::time_point::min();
};

} // namespace fieldferry::polling
