#include "agent/control/tasks/survey.hpp"

namespace fieldferry::control {

Survey::Survey(Context& context, const std::vector<config::PointRef>& points) {
    std::map<std::string, std::vector<std::string>> by_device;
    for (const config::PointRef& point : points) {
        by_device[point.device].push_back(point.point);
    }
    for (auto& entry : by_device) {
        errands_.try_emplace(entry.first, context, entry.first,
                             [names = std::move(entry.second)](polling::DeviceAccess* access) {
                                 return look(access, names);
                             });
    }
}

Survey::Findings Survey::look(polling::DeviceAccess* access, std::vector<std::string> names) {
    if (access == nullptr) {
        return fail(device_gone());
    }
    const auto catalog = access->catalog();
    if (!catalog) {
        return fail(catalog.error());
    }
    std::erase_if(names, [&](const std::string& name) {
        const config::Point* point = (*catalog)->find(name);
        return point == nullptr || point->write_only;
    });
    auto readings = access->read(names);
    if (!readings) {
        return fail(readings.error());
    }
    std::map<std::string, Reading> found;
    for (std::size_t i = 0; i < names.size(); ++i) {
        found.emplace(names[i], std::move((*readings)[i]));
    }
    return found;
}

bool Survey::done() {
    bool all = true;
    for (auto& errand : errands_) {
        all = errand.second.outcome() != nullptr && all;
    }
    return all;
}

const Error* Survey::silence(const std::string& device) {
    const auto errand = errands_.find(device);
    const Findings* findings = errand != errands_.end() ? errand->second.outcome() : nullptr;
    return findings != nullptr && !*findings ? &findings->error() : nullptr;
}

Result<Value> Survey::reading(const config::PointRef& point) {
    const Findings& findings = *errands_.at(point.device).outcome();
    if (!findings) {
        return fail(findings.error());
    }
    const auto found = findings->find(point.point);
    if (found == findings->end()) {
        return fail(Fault::bad_value, "it is no point that can be read");
    }
    if (!found->second) {
        const ErrorCode code = found->second.error();
        return fail(Error{code, "reading it gave " + to_string(code)});
    }
    return *found->second;
}

Error device_gone() {
    return {{Fault::link_down}, "the device's link is closed"};
}

Reply failure_reply(const std::string& subject, const Error& error) {
    // To the sender, a garbled answer is no answer; the message tells them apart.
    const ErrorCode code = error.code.fault == Fault::bad_frame ? ErrorCode{} : error.code;
    return error_reply(Status::failed, to_string(code), subject + ": " + error.message);
}

} // namespace fieldferry::control
