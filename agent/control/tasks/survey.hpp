#pragma once

#include <map>
#include <string>
#include <vector>

#include "agent/control/tasks/errand.hpp"

namespace fieldferry::control {

/// Fresh readings from any number of devices at once. A device that has yet to tell its points is
/// greeted on the way.
class Survey {
public:
    Survey(Context& context, const std::vector<config::PointRef>& points);

    bool done();

    // Once it is done, and for what it was asked:

    /// Why the device gave no answer at all; null if it did.
    const Error* silence(const std::string& device);
    Result<Value> reading(const config::PointRef& point);

private:
    using Findings = Result<std::map<std::string, Reading>>;

    static Findings look(polling::DeviceAccess* access, std::vector<std::string> names);

    std::map<std::string, Errand<Findings>> errands_;
};

/// For a job whose device or link was removed while it waited.
Error device_gone();

/// The reply to a command that a device did not carry out.
Reply failure_reply(const std::string& subject, const Error& error);

} // namespace fieldferry::control
