#pragma once

#include <map>
#include <string>
#include <vector>

#include "agent/control/tasks/link_job.hpp"

namespace fieldferry::control {

/// Reads points directly from any number of devices in parallel. A device whose points are not
/// known yet is identified first.
class FreshRead {
public:
    FreshRead(GateContext& context, const std::vector<config::PointRef>& points,
              polling::Urgency urgency = polling::Urgency::command);

    bool done();

    // These are valid after `done`, and only for the requested points.

    /// Why the device did not answer any request; null if it answered.
    const Error* device_error(const std::string& device);
    Result<Value> reading(const config::PointRef& point) { return find(point, &Values::scaled); }
    /// In the driver's units.
    Result<Value> raw(const config::PointRef& point) { return find(point, &Values::raw); }

private:
    struct Values {
        Reading raw;
        Reading scaled;
    };
    using DeviceReadings = Result<std::map<std::string, Values>>;

    Result<Value> find(const config::PointRef& point, Reading Values::*units);
    static DeviceReadings read_device(polling::DeviceAccess* access,
                                      std::vector<std::string> names);

    std::map<std::string, LinkJob<DeviceReadings>> jobs_;
};

/// For a job whose device or link was removed while it waited.
Error device_removed();

/// The reply to a command that a device did not execute.
Reply failure_reply(const std::string& subject, const Error& error);

} // namespace fieldferry::control
