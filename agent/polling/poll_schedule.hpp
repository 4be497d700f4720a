#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "agent/config/settings.hpp"

namespace fieldferry::polling {

/// The first time after `time` that is a multiple of `interval` from `epoch`.
inline Steady::time_point next_on_grid(Steady::time_point epoch, Duration interval,
                                       Steady::time_point time) {
    return epoch + ((time - epoch) / interval + 1) * interval;
}

/// When a device is polled, and for which of its points. Polls are aligned to a time grid that
/// starts at a shared epoch, so polls with the same interval start together and share a commit.
class PollSchedule {
public:
    /// `intervals` are the points' distinct intervals, ascending. The first poll is due
    /// immediately.
    PollSchedule(Steady::time_point epoch, const std::vector<Duration>& intervals,
                 Duration heartbeat);

    [[nodiscard]] Steady::time_point due() const;
    /// Of the last poll.
    [[nodiscard]] Steady::time_point began() const { return began_; }

    struct DuePoll {
        std::vector<Duration> intervals; ///< whose points are read
        std::vector<Duration> scheduled; ///< those of them that are not read for an extra poll
        bool full = false;               ///< all are read, and all reported
        std::uint64_t skipped = 0;       ///< polls missed because of an overrun
    };
    DuePoll begin(Steady::time_point now);

    void answered();
    /// Waits `first`, then twice as long each time, up to `max_delay` from one try to the next.
    void unanswered(Steady::time_point now, Duration first, Duration max_delay);

    /// The points with this interval are needed, and one could not be read. They are polled again
    /// early: after the shortest interval, and then after twice as long each time while `failed`.
    void retry(Duration interval, bool failed);

    /// Requests one extra poll of every point, as soon as possible.
    void poll_soon() { extra_poll_due_ = true; }

private:
    struct IntervalTimer {
        Duration interval;
        Steady::time_point due;
        Duration retry_delay{0};
    };

    Steady::time_point epoch_;
    std::vector<IntervalTimer> timers_;
    Duration heartbeat_;
    Steady::time_point began_;
    std::optional<Steady::time_point> last_full_;
    std::optional<Steady::time_point> retry_at_;
    Duration backoff_{0};
    bool extra_poll_due_ = false;
};

PollSchedule schedule_for(const config::DeviceSettings& device, const devices::Catalog& catalog,
                          Steady::time_point epoch);

} // namespace fieldferry::polling
