#include "agent/polling/sources/summary_device.hpp"

#include <algorithm>

#include "agent/polling/evaluate.hpp"
#include "agent/polling/read_request.hpp"

namespace fieldferry::polling {
namespace {

bool same_columns(const devices::Catalog& a, const devices::Catalog& b) {
    const auto alike = [](const devices::Point& x, const devices::Point& y) {
        return x.name == y.name && x.unit == y.unit && x.type == y.type;
    };
    return &a == &b ||
           (a.complete() == b.complete() && std::ranges::equal(a.points(), b.points(), alike));
}

} // namespace

bool SummaryDevice::input_changed(const PollResult* poll) {
    const auto ts = poll != nullptr ? trusted_time(wall_time_of(poll->read_at)) : std::nullopt;
    return ts && windows_->add(poll->catalog, poll->entries, *ts);
}

Steady::time_point SummaryDevice::run(Steady::time_point now) {
    using namespace std::chrono_literals;
    const Duration length = recorder().settings().interval;
    // A poll that began before the end of a window still belongs to it.
    const Duration grace = std::min<Duration>(length / 2, 3s);
    const Timestamp wall = wall_clock();
    SummaryWindows::Progress progress = windows_->advance(trusted_time(wall), grace);
    if (!same_columns(*progress.catalog, *recorder().status().catalog)) {
        recorder().set_catalog(progress.catalog, {});
    }
    const PollSchedule::DuePoll due{.intervals = {length}, .scheduled = {length}, .full = true};
    if (!has_values_ && progress.ended.empty()) {
        // It stays current until it is overdue, as if nothing had been replaced.
        if (auto last = windows_->last();
            last && last->ts <= wall && last->entries.size() == progress.catalog->points().size()) {
            recorder().preview({.entries = last->entries,
                                .due = due,
                                .read_at = now - (wall - last->ts),
                                .ts = last->ts});
            has_values_ = true;
        }
    }
    has_values_ = has_values_ || !progress.ended.empty();
    recorder().set_online();
    for (SummaryWindows::Ended& ended : progress.ended) {
        recorder().answered({.entries = ended.entries, .due = due, .read_at = now, .ts = ended.ts});
    }
    // The clock may be set meanwhile.
    constexpr Duration max_sleep = 10s;
    return now + (progress.next_end
                      ? std::clamp<Duration>(*progress.next_end + grace - wall, 1ms, max_sleep)
                      : max_sleep);
}

Result<std::vector<Reading>> SummaryDevice::read(std::span<const std::string> points, Units units) {
    const Latest latest = *recorder().latest();
    return readable_columns(*latest.catalog, points).map([&](const auto& columns) {
        return readings_of(*latest.catalog, latest.entries, columns, units);
    });
}

} // namespace fieldferry::polling
