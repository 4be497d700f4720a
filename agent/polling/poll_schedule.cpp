#include "agent/polling/poll_schedule.hpp"

#include <algorithm>
#include <set>

namespace fieldferry::polling {

PollSchedule::PollSchedule(Steady::time_point epoch, const std::vector<Duration>& intervals,
                           Duration heartbeat)
    : epoch_(epoch), heartbeat_(heartbeat) {
    for (const Duration interval : intervals) {
        timers_.push_back({interval, epoch});
    }
}

Steady::time_point PollSchedule::due() const {
    if (extra_poll_due_) {
        return began_;
    }
    if (retry_at_) {
        return *retry_at_;
    }
    auto due = last_full_ ? Steady::time_point::max() : epoch_;
    for (const IntervalTimer& timer : timers_) {
        due = std::min(due, timer.due);
    }
    return due;
}

PollSchedule::DuePoll PollSchedule::begin(Steady::time_point now) {
    DuePoll poll;
    // Half an interval early is nearer the heartbeat than half an interval late.
    const Duration slack = timers_.empty() ? Duration{0} : timers_.front().interval / 2;
    poll.full = !last_full_ || now + slack >= *last_full_ + heartbeat_;
    for (IntervalTimer& timer : timers_) {
        if (poll.full || extra_poll_due_ || timer.due <= now) {
            poll.intervals.push_back(timer.interval);
        }
        if (timer.due > now) {
            continue;
        }
        poll.scheduled.push_back(timer.interval);
        if (last_full_) {
            poll.skipped =
                std::max<std::uint64_t>(poll.skipped, (now - timer.due) / timer.interval);
        }
        timer.due = next_on_grid(epoch_, timer.interval, now);
    }
    if (poll.full) {
        last_full_ = now;
    }
    began_ = now;
    extra_poll_due_ = false;
    return poll;
}

void PollSchedule::retry(Duration interval, bool failed) {
    IntervalTimer& timer = *std::ranges::find(timers_, interval, &IntervalTimer::interval);
    timer.retry_delay = failed
                            ? std::clamp(2 * timer.retry_delay, timers_.front().interval, interval)
                            : Duration{0};
    if (failed) {
        timer.due = std::min(timer.due, next_on_grid(epoch_, timer.retry_delay, began_));
    }
}

void PollSchedule::answered() {
    retry_at_.reset();
    backoff_ = Duration{0};
}

void PollSchedule::unanswered(Steady::time_point now, Duration first, Duration max_delay) {
    backoff_ = std::min(std::max(first, 2 * backoff_), max_delay);
    retry_at_ = std::max(now, std::min(now + backoff_, began_ + max_delay));
    last_full_.reset();
}

PollSchedule schedule_for(const config::DeviceSettings& device, const devices::Catalog& catalog,
                          Steady::time_point epoch) {
    std::set<Duration> intervals;
    for (const devices::Point& point : std::span{catalog.points()}.first(catalog.polled_count())) {
        intervals.insert(point.interval);
    }
    if (intervals.empty() && device.driver->info().learns_points) {
        intervals.insert(device.interval); // points may be discovered later
    }
    return {epoch, {intervals.begin(), intervals.end()}, device.heartbeat};
}

} // namespace fieldferry::polling
