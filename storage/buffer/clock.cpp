#include "storage/buffer/clock.hpp"

#include <algorithm>
#include <ctime>

#include <sys/timex.h>

namespace fieldferry::storage {

bool kernel_clock_synchronised() {
    timex state{};
    // If a sandbox forbids the call, only an implausible time counts as wrong.
    return adjtimex(&state) < 0 || (state.status & STA_UNSYNC) == 0;
}

Duration kernel_uptime() {
    timespec now{};
    clock_gettime(CLOCK_BOOTTIME, &now);
    return std::chrono::seconds{now.tv_sec} +
           std::chrono::floor<Duration>(std::chrono::nanoseconds{now.tv_nsec});
}

namespace detail {
namespace {

bool stepped(Timestamp boot, const ClockReading& now) {
    return std::chrono::abs(now.boot - boot) > std::chrono::seconds{1};
}

bool was_set(Timestamp boot, const ClockReading& now) {
    return !now.implausible && stepped(boot, now);
}

} // namespace

ClockReading read_clock(const BufferOptions& options) {
    ClockReading now;
    // Retry if the thread was preempted between the readings.
    for (int tries = 0; tries < 5; ++tries) {
        now.steady = options.steady_clock();
        now.wall = options.clock();
        now.boot = now.wall - options.uptime();
        if (options.steady_clock() - now.steady < Duration{1}) {
            break;
        }
    }
    now.implausible = now.wall < options.earliest_true_time;
    return now;
}

void UnsyncedTimestamps::add(const ClockReading& stamped_at, Log log, Range ids) {
    if (periods_.empty() || stepped(periods_.back().boot, stamped_at)) {
        periods_.push_back({stamped_at.boot, {}});
    }
    periods_.back().ids[log].add(ids);
}

void UnsyncedTimestamps::remove(Log log, Range ids) {
    for (Period& period : periods_) {
        period.ids[log].remove(ids);
    }
    std::erase_if(periods_, [](const Period& period) {
        return period.ids.samples.empty() && period.ids.events.empty();
    });
}

void UnsyncedTimestamps::shift(Log log, std::uint64_t by) {
    for (Period& period : periods_) {
        period.ids[log] = period.ids[log].shifted(by);
    }
}

bool UnsyncedTimestamps::correction_due(const ClockReading& now) const {
    return std::any_of(periods_.begin(), periods_.end(),
                       [&](const Period& period) { return was_set(period.boot, now); });
}

void UnsyncedTimestamps::correct(const ClockReading& now, Log log, const RangeSet& within,
                                 std::vector<ClockCorrection>& corrections) const {
    for (const Period& period : periods_) {
        if (was_set(period.boot, now)) {
            for (const Range ids : period.ids[log].intersection(within)) {
                corrections.push_back({ids, now.boot - period.boot});
            }
        }
    }
}

void UnsyncedTimestamps::remove_resolved(const ClockReading& now, bool trusted) {
    std::erase_if(periods_,
                  [&](const Period& period) { return trusted || was_set(period.boot, now); });
}

} // namespace detail
} // namespace fieldferry::storage
