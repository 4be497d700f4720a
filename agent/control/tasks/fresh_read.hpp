#pragma once

#include <map>
#include <string>
#include <vector>

#include "agent/control/tasks/link_job.hpp"

namespace fieldferry::control {

/// Fresh readings from any number of devices at once. A device that has yet to tell its points is
/// greeted on the way.
class FreshRead {
public:
    FreshRead(GateContext& context, const std::vector<config::PointRef>& points);

    bool done();

    // Once it is done, and for what it was asked:

    /// Why the device gave no answer at all; null if it did.
    const Error* device_error(const std::string& device);
    Result<Value> reading(const config::PointRef& point);

private:
    using DeviceReadings = Result<std::map<std::string, Reading>>;

    static DeviceReadings read_device(polling::DeviceAccess* access,
                                      std::vector<std::string> names);

    std::map<std::string, LinkJob<DeviceReadings>> jobs_;
};

/// For a job whose device or link was removed while it waited.
Error device_removed();

/// The reply to a command that a device did not carry out.
Reply failure_reply(const std::string& subject, const Error& error);

} // namespace fieldferry::control
