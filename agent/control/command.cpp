#include "agent/control/command.hpp"

#include <set>

#include <fmt/core.h>

#include "agent/base/json_text.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"

namespace fieldferry::control {

std::vector<std::string> Command::devices() const {
    std::set<std::string> names;
    for (const config::Assignment& assignment : set) {
        names.insert(assignment.target.device);
    }
    for (const config::PointRef& point : get) {
        names.insert(point.device);
    }
    return {names.begin(), names.end()};
}

Command local_command(std::string id, std::string source, config::Assignment assignment) {
    Command command{.id = std::move(id),
                    .source = std::move(source),
                    .device = assignment.target.device,
                    .writes = true,
                    .confirm = true};
    command.set.push_back(std::move(assignment));
    return command;
}

Reply with_id_and_time(const Command& command, Timestamp now, Reply reply) {
    reply.id = command.id;
    reply.ts = now;
    return reply;
}

std::string audit_fields(const Command& command) {
    const std::vector<std::string> devices = command.devices();
    const std::string& device = devices.size() == 1 ? devices.front() : command.device;
    JsonObject set;
    for (const config::Assignment& asked : command.set) {
        set.add(device.empty() ? to_string(asked.target) : asked.target.point,
                command.bare ? guess_value(to_string(asked.value)) : asked.value);
    }
    JsonObject audit;
    audit.add("device", device).add("source", command.source).add("id", command.id);
    audit.add_raw("set", set.str());
    if (command.duration) {
        audit.add("for", format_duration(*command.duration));
    }
    return audit.str();
}

std::string with_outcome(const std::string& audit, const Reply& reply) {
    JsonObject outcome;
    outcome.add("status", std::string{to_string(reply.status)});
    if (reply.status != Status::ok) {
        outcome.add_raw("error",
                        JsonObject{}.add("code", reply.code).add("message", reply.message).str());
    }
    return audit.substr(0, audit.size() - 1) + ',' + outcome.str().substr(1);
}

Value guess_value(const std::string& text) {
    if (const auto on = parse_switch(text)) {
        return *on;
    }
    return parse_number(text).value_or(std::string{trim(text)});
}

std::string quoted_name(std::string_view text) {
    constexpr std::size_t max_length = 80;
    return '`' + printable(text.substr(0, max_length)) + (text.size() > max_length ? "…`" : "`");
}

} // namespace fieldferry::control
