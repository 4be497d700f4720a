#pragma once

#include "agent/polling/computed/computed_points.hpp"
#include "agent/polling/sources/sample_source.hpp"

namespace fieldferry::polling {

/// A device with `driver: computed`. At each interval, it briefly waits for the polls of its inputs
/// that are due as well, so that its values are not one interval behind. It is polled early when
/// an input becomes good or bad.
class ComputedDevice final : public SampleSource {
public:
    ComputedDevice(PollingContext& context, const config::DeviceSettings& settings,
                   Presence announced);

    std::vector<std::string> input_devices() override { return points_.inputs().devices(); }
    bool input_changed(const PollResult* /*poll*/) override { return true; }
    Steady::time_point run(Steady::time_point now) override;

    Result<std::vector<Reading>> read(std::span<const std::string> points, Units units) override;
    WriteOutcome write(const devices::Point& planned, const Value& raw,
                       Steady::time_point deadline) override;

private:
    void poll(const PollSchedule::DuePoll& due, Steady::time_point now);

    std::shared_ptr<const devices::Catalog> catalog_;
    ComputedPoints points_;
    PollSchedule schedule_;
    bool waiting_ = false;
    Steady::time_point waiting_since_;
    bool first_poll_ = true;
    bool at_once_ = false; ///< the next poll waits for nothing
};

} // namespace fieldferry::polling
