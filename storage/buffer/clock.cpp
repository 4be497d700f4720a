#include "storage/buffer/clock.hpp"

#include <algorithm>
#include <ctime>

#include <sys/timex.h>

namespace fieldferry::storage {

bool kernel_clock_synchronised() {
    timex state{};
    // Where a sandbox forbids the question, only a plainly wrong clock is doubted.
    return adjtimex(&state) < 0 || (state.status & STA_UNSYNC) == 0;
}

namespace detail {
namespace {

/// Unlike the steady clock it counts time asleep, so that waking up does not look like a step.
Duration since_boot() {
    timespec now{};
    clock_gettime(CLOCK_BOOTTIME, &now);
    return std::chrono::seconds{now.tv_sec} +
           std::chrono::floor<Duration>(std::chrono::nanoseconds{now.tv_nsec});
}

bool stepped(Timestamp boot, const Moment& now) {
    return std::chrono::abs(now.boot - boot) > std::chrono::seconds{1};
}

bool was_set(Timestamp boot, const Moment& now) {
    return !now.plainly_wrong && stepped(boot, now);
}

} // namespace

Moment read_clock(const BufferOptions& options) {
    Moment now;
    // Again if the thread lost the processor between the readings.
    for (int tries = 0; tries < 5; ++tries) {
        now.steady = Steady::now();
        now.wall = options.clock();
        now.boot = now.wall - since_boot();
        if (Steady::now() - now.steady < Duration{1}) {
            break;
        }
    }
    now.plainly_wrong = now.wall < options.earliest_true_time;
    return now;
}

void UnsyncedTimestamps::add(const Moment& stamped, Log log, Range ids) {
    if (stretches_.empty() || stepped(stretches_.back().boot, stamped)) {
        stretches_.push_back({stamped.boot, {}});
    }
    stretches_.back().ids[log].add(ids);
}

void UnsyncedTimestamps::remove(Log log, Range ids) {
    for (Stretch& stretch : stretches_) {
        stretch.ids[log].remove(ids);
    }
    std::erase_if(stretches_, [](const Stretch& stretch) {
        return stretch.ids.samples.empty() && stretch.ids.events.empty();
    });
}

void UnsyncedTimestamps::shift(Log log, std::uint64_t by) {
    for (Stretch& stretch : stretches_) {
        stretch.ids[log] = stretch.ids[log].shifted(by);
    }
}

bool UnsyncedTimestamps::due(const Moment& now) const {
    return std::any_of(stretches_.begin(), stretches_.end(),
                       [&](const Stretch& stretch) { return was_set(stretch.boot, now); });
}

void UnsyncedTimestamps::correct(const Moment& now, Log log, const RangeSet& within,
                                 std::vector<Correction>& corrections) const {
    for (const Stretch& stretch : stretches_) {
        if (was_set(stretch.boot, now)) {
            for (const Range ids : stretch.ids[log].common(within)) {
                corrections.push_back({ids, now.boot - stretch.boot});
            }
        }
    }
}

void UnsyncedTimestamps::settle(const Moment& now, bool trusted) {
    std::erase_if(stretches_,
                  [&](const Stretch& stretch) { return trusted || was_set(stretch.boot, now); });
}

} // namespace detail
} // namespace fieldferry::storage
