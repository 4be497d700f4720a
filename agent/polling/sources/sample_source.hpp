#pragma once

#include <string>
#include <vector>

#include "agent/polling/device_recorder.hpp"

namespace fieldferry::polling {

/// A device that is not polled over a byte channel. It decides itself when it has a sample, and
/// what time that has. From its recorder on, and for commands, it is a device like any other.
///
/// A `SourceWorker` runs it, and its jobs, on one thread. No call may block.
class SampleSource : public DeviceAccess {
public:
    SampleSource(PollingContext& context, const config::DeviceSettings& settings,
                 Presence announced)
        : recorder_(context, config::without_point_setups(settings), announced) {}

    [[nodiscard]] DeviceRecorder& recorder() { return recorder_; }
    Result<std::shared_ptr<const devices::Catalog>> catalog() final {
        return recorder_.status().catalog;
    }

    /// On the thread of the reload, at the moment when it takes the place of the old device.
    virtual void activate() {}
    /// Likewise, when it is replaced or removed.
    virtual void retire() { recorder_.retire(); }

    /// The devices whose polls it needs to hear of.
    [[nodiscard]] virtual std::vector<std::string> input_devices() = 0;
    /// On the thread of one of those. `poll` is null for a change of its presence or points.
    /// Returns whether `run` must be called soon.
    virtual bool input_changed(const PollResult* poll) = 0;

    /// Records the samples that are due. Returns when to call it again.
    virtual Steady::time_point run(Steady::time_point now) = 0;

private:
    DeviceRecorder recorder_;
};

} // namespace fieldferry::polling
