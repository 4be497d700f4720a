#include "agent/control/tasks/fresh_read.hpp"

#include "agent/devices/scaling.hpp"

namespace fieldferry::control {

FreshRead::FreshRead(GateContext& context, const std::vector<config::PointRef>& points,
                     polling::Urgency urgency) {
    std::map<std::string, std::vector<std::string>> by_device;
    for (const config::PointRef& point : points) {
        by_device[point.device].push_back(point.point);
    }
    for (auto& entry : by_device) {
        jobs_.try_emplace(entry.first, context, entry.first, urgency,
                          [names = std::move(entry.second)](polling::DeviceAccess* access) {
                              return read_device(access, names);
                          });
    }
}

FreshRead::DeviceReadings FreshRead::read_device(polling::DeviceAccess* access,
                                                 std::vector<std::string> names) {
    if (access == nullptr) {
        return fail(device_removed());
    }
    const auto catalog = access->catalog();
    if (!catalog) {
        return fail(catalog.error());
    }
    std::erase_if(names, [&](const std::string& name) {
        const devices::Point* point = (*catalog)->find(name);
        return point == nullptr || point->write_only;
    });
    auto readings = access->read(names, polling::Units::raw);
    if (!readings) {
        return fail(readings.error());
    }
    std::map<std::string, Values> found;
    for (std::size_t i = 0; i < names.size(); ++i) {
        Values values{(*readings)[i], (*readings)[i]};
        devices::to_engineering(*(*catalog)->find(names[i]), values.scaled);
        found.emplace(names[i], std::move(values));
    }
    return found;
}

bool FreshRead::done() {
    bool all = true;
    for (auto& job : jobs_) {
        all = job.second.outcome() != nullptr && all;
    }
    return all;
}

const Error* FreshRead::device_error(const std::string& device) {
    const auto job = jobs_.find(device);
    const DeviceReadings* readings = job != jobs_.end() ? job->second.outcome() : nullptr;
    return readings != nullptr && !*readings ? &readings->error() : nullptr;
}

Result<Value> FreshRead::find(const config::PointRef& point, Reading Values::*units) {
    const DeviceReadings& readings = *jobs_.at(point.device).outcome();
    if (!readings) {
        return fail(readings.error());
    }
    const auto found = readings->find(point.point);
    if (found == readings->end()) {
        return fail(Fault::bad_value, "it is not a readable point");
    }
    const Reading& reading = found->second.*units;
    if (!reading) {
        const ErrorCode code = reading.error();
        return fail(Error{code, "the read failed with " + to_string(code)});
    }
    return *reading;
}

Error device_removed() {
    return {{Fault::link_down}, "the device's link is closed"};
}

Reply failure_reply(const std::string& subject, const Error& error) {
    // An invalid frame gets the same code as no reply; only the message differs.
    const ErrorCode code = error.code.fault == Fault::bad_frame ? ErrorCode{} : error.code;
    return error_reply(Status::failed, to_string(code), subject + ": " + error.message);
}

} // namespace fieldferry::control
