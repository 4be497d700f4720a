#include "agent/polling/sources/computed_device.hpp"

#include <algorithm>

#include "agent/polling/read_request.hpp"
#include "agent/polling/write_checks.hpp"

namespace fieldferry::polling {

ComputedDevice::ComputedDevice(PollingContext& context, const config::DeviceSettings& settings,
                               Presence announced)
    : SampleSource(context, settings, announced), catalog_(settings.catalog),
      points_(context, recorder(), catalog_),
      schedule_(schedule_for(settings, *catalog_, context.epoch)) {}

Steady::time_point ComputedDevice::run(Steady::time_point now) {
    using namespace std::chrono_literals;
    FormulaInputs& inputs = points_.inputs();
    if (schedule_.due() > now) {
        inputs.refresh();
        if (!inputs.quality_changed()) {
            return std::min(schedule_.due(), inputs.overdue_at());
        }
        schedule_.poll_soon();
        at_once_ = true;
    }
    const bool begins_to_wait = !std::exchange(waiting_, true);
    waiting_since_ = begins_to_wait ? now : waiting_since_;
    const auto wait_until =
        waiting_since_ +
        std::clamp<Duration>(recorder().settings().interval / 2, first_poll_ ? 1s : 0s, 10s);
    if (at_once_ || now >= wait_until || inputs.polled_by(waiting_since_)) {
        waiting_ = first_poll_ = at_once_ = false;
        poll(schedule_.begin(now), now);
        return std::min(schedule_.due(), inputs.overdue_at());
    }
    if (first_poll_ && begins_to_wait) {
        // The devices that it waits for may need its settings, and so may the rules.
        std::vector<storage::Entry> entries;
        const std::vector<std::uint32_t> others = points_.read_settings(entries);
        recorder().preview({.entries = entries,
                            .due = PollSchedule{schedule_}.begin(now),
                            .read_at = now,
                            .pending = others});
    }
    return wait_until;
}

void ComputedDevice::poll(const PollSchedule::DuePoll& due, Steady::time_point now) {
    std::vector<storage::Entry> entries;
    entries.reserve(catalog_->polled_count());
    points_.poll(entries, due.intervals, now);
    const bool all_read = entries.size() == catalog_->polled_count();
    const std::vector<std::uint32_t> pending = points_.pending();
    const DeviceRecorder::Poll result{
        .entries = entries, .due = due, .read_at = now, .pending = pending};
    const bool new_quality = points_.inputs().quality_changed();
    points_.inputs().remember_quality();
    if ((recorder().answered(result) == DeviceRecorder::Wants::all_points || new_quality) &&
        !all_read) {
        schedule_.poll_soon();
    }
}

Result<std::vector<Reading>> ComputedDevice::read(std::span<const std::string> points,
                                                  Units units) {
    return readable_columns(*catalog_, points).map([&](const auto& columns) {
        std::vector<storage::Entry> entries;
        points_.read(entries);
        return readings_of(*catalog_, entries, columns, units);
    });
}

WriteOutcome ComputedDevice::write(const devices::Point& planned, const Value& raw,
                                   Steady::time_point deadline) {
    const auto point = find_output(*catalog_, planned);
    if (!point) {
        return {.error = point.error()};
    }
    if (Steady::now() > deadline) {
        return {.error = Error{{Fault::timeout}, "the write could not be made in time"}};
    }
    at_once_ = true;
    schedule_.poll_soon();
    recorder().note_write(**point, &raw);
    return points_.write(**point, raw);
}

} // namespace fieldferry::polling
