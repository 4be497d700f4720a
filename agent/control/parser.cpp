#include <algorithm>
#include <map>
#include <set>
#include <stdexcept>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/base/json.hpp"
#include "agent/base/json_text.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/control/command.hpp"

namespace fieldferry::control {
namespace {

constexpr std::size_t max_id_length = 128;

/// Always caught within this file.
struct Malformed : std::runtime_error {
    using std::runtime_error::runtime_error;
};

void expect_form(bool holds, const char* message) {
    if (!holds) {
        throw Malformed(message);
    }
}

/// Even an id of the wrong type is echoed, so that the sender can match the rejection.
void read_id(Command& command, const Json& id) {
    if (!id.is_string() && !id.is_number()) {
        return;
    }
    std::string text = id.is_string() ? id.get<std::string>() : dump_json(id);
    if (!text.empty() && text.size() <= max_id_length) {
        command.id = std::move(text);
        command.named = id.is_string();
    }
}

/// Finds the `id` and any `set` key in a command that is invalid, too large or too deep, without
/// keeping the rest.
void scan_invalid(Command& command, std::string_view text) {
    std::string key;
    const auto watch = [&](int depth, Json::parse_event_t event, const Json& parsed) {
        if (depth == 1 && event == Json::parse_event_t::key) {
            key = parsed.get<std::string>();
            command.writes = command.writes || key == "set";
        } else if (depth == 1 && event == Json::parse_event_t::value && key == "id") {
            read_id(command, parsed);
        }
        return depth == 0;
    };
    const Json nothing = Json::parse(text.substr(0, 4 * JsonLimits{}.bytes), watch, false);
}

config::PointRef point_named(const Command& command, const std::string& name) {
    if (!command.device.empty()) {
        return {command.device, name};
    }
    const std::size_t dot = name.find('.');
    if (dot == std::string::npos || dot == 0) {
        throw Malformed(
            fmt::format("{} has no device name: write DEVICE.POINT, or send the command "
                        "to the device",
                        quoted_name(name)));
    }
    return {name.substr(0, dot), name.substr(dot + 1)};
}

void parse_set(Command& command, const Json& json) {
    const Json& set = json.at("set");
    expect_form(set.is_object() && !set.empty(),
                R"(`set` must be an object of points and values, such as {"relay1":true})");
    for (const auto& item : set.items()) {
        auto value = to_value(item.value());
        if (!value) {
            command.refusal = rejected(
                "bad_value", fmt::format("{} needs true, false, a number or text, not a JSON {}",
                                         quoted_name(item.key()), item.value().type_name()));
            continue;
        }
        command.set.push_back({point_named(command, item.key()), std::move(*value)});
    }
    if (const auto duration = json.find("for"); duration != json.end()) {
        const auto length =
            parse_duration(duration->is_string() ? duration->get<std::string>() : "");
        expect_form(length > Duration{0}, R"(`for` must be a duration above zero, such as "30s")");
        command.duration = length;
    }
    if (const auto confirm = json.find("confirm"); confirm != json.end()) {
        expect_form(confirm->is_boolean(), "`confirm` must be true or false");
        command.confirm = confirm->get<bool>();
    }
}

void parse_get(Command& command, const Json& get) {
    constexpr const char* form = R"(`get` must be a list of points, such as ["level"])";
    expect_form(get.is_array() && !get.empty(), form);
    std::set<std::string> seen;
    for (const Json& name : get) {
        expect_form(name.is_string(), form);
        if (seen.insert(name.get<std::string>()).second) {
            command.get.push_back(point_named(command, name.get<std::string>()));
        }
    }
}

Action parse_resend(const Json& json) {
    const auto has = [&](const char* key, Json::value_t type) {
        return json.contains(key) && json.at(key).type() == type;
    };
    expect_form(has("device", Json::value_t::string), "`resend` needs `device`, a device's name");
    expect_form(has("from", Json::value_t::number_unsigned) &&
                    has("to", Json::value_t::number_unsigned),
                "`resend` needs `from` and `to`, the first and the last `seq` to send again");
    Action action{.kind = Action::Kind::resend,
                  .device = json.at("device").get<std::string>(),
                  .from = json.at("from").get<std::uint64_t>(),
                  .to = json.at("to").get<std::uint64_t>()};
    expect_form(action.from <= action.to, "`from` must not be greater than `to`");
    return action;
}

Action parse_action(const Json& json) {
    if (const auto patch = json.find("configure"); patch != json.end()) {
        expect_form(patch->is_object(),
                    "`configure` must be an object with the same structure as the configuration");
        return {.kind = Action::Kind::configure, .patch = dump_json(*patch)};
    }
    const Json& name = json.at("action");
    if (name == "resend") {
        return parse_resend(json);
    }
    expect_form(name == "config" || name == "reset_config",
                R"(`action` must be "config", "reset_config" or "resend")");
    return {.kind = name == "config" ? Action::Kind::config : Action::Kind::reset_config};
}

/// Returns the key that selects the operation.
std::string check_keys(const Json& json) {
    static const std::vector<std::string> verbs{"set", "get", "configure", "action"};
    static const std::map<std::string, std::string> belongs_to{{"for", "set"},
                                                               {"confirm", "set"},
                                                               {"device", "resend"},
                                                               {"from", "resend"},
                                                               {"to", "resend"}};
    static const std::vector<std::string> keys{"id",        "expires", "set", "get",
                                               "configure", "action",  "for", "confirm",
                                               "device",    "from",    "to"};
    std::vector<std::string> given;
    for (const auto& item : json.items()) {
        if (std::ranges::find(keys, item.key()) == keys.end()) {
            const std::string hint = did_you_mean(item.key().substr(0, max_id_length), keys);
            throw Malformed(fmt::format("a command has no key {}; {}", quoted_name(item.key()),
                                        hint.empty() ? "its keys are " + join(keys) : hint));
        }
        if (std::ranges::find(verbs, item.key()) != verbs.end()) {
            given.push_back(item.key());
        }
    }
    expect_form(given.size() == 1,
                "a command must have exactly one of `set`, `get`, `configure` and `action`");
    const bool resend = given.front() == "action" && json.at("action") == "resend";
    for (const auto& rule : belongs_to) {
        if (json.contains(rule.first) && rule.second != (resend ? "resend" : given.front())) {
            throw Malformed(fmt::format("`{}` is allowed only with `{}`", rule.first, rule.second));
        }
    }
    return given.front();
}

/// Clamps the time: a value far above any `command_timeout` would overflow the clock.
void expire_after(Command& command, double milliseconds) {
    constexpr double century = 100 * 365 * 86'400'000.0;
    const Duration left{static_cast<std::int64_t>(std::clamp(milliseconds, -1.0, century))};
    command.deadline = std::min(command.deadline, command.arrived + left);
}

void parse_object(Command& command, const Request& request, Timestamp now) {
    const auto json = parse_json(request.payload);
    if (!json) {
        scan_invalid(command, request.payload);
        throw Malformed("the command cannot be parsed: " + json.error());
    }
    expect_form(json->is_object(),
                R"(a command must be a JSON object, such as {"set":{"relay1":true}})");
    command.writes = json->contains("set");
    if (json->contains("id")) {
        read_id(command, json->at("id"));
        expect_form(command.named, "`id` must be text of 1 to 128 bytes");
    }
    const std::string verb = check_keys(*json);
    if (verb == "set") {
        parse_set(command, *json);
    } else if (verb == "get") {
        parse_get(command, json->at("get"));
    } else {
        expect_form(request.device.empty(),
                    "`configure` and `action` must be sent to the agent itself, not to a device");
        command.action = parse_action(*json);
        command.action->source = request.source;
        command.action->uplink = request.uplink;
    }
    if (const auto expires = json->find("expires"); expires != json->end()) {
        expect_form(expires->is_number(), "`expires` must be a Unix time in milliseconds");
        expire_after(command,
                     expires->get<double>() - static_cast<double>(now.time_since_epoch().count()));
    }
}

void parse_bare(Command& command, const Request& request) {
    command.writes = true;
    command.bare = true;
    expect_form(request.payload.size() <= JsonLimits{}.bytes, "the value is longer than 64KB");
    // Clearing a retained message publishes an empty one, which must not erase a text point.
    expect_form(!trim(request.payload).empty(), "the value is empty");
    command.set.push_back({point_named(command, request.point), request.payload});
}

/// Excludes `expires`, which may differ in a resent command. The journal stores the result, so
/// neither the text that is hashed nor the hash (FNV-1a) may change.
std::uint64_t digest_of(const Command& command) {
    std::set<std::string> parts{
        fmt::format("{} {}", command.duration.value_or(Duration{0}).count(), command.confirm)};
    for (const config::Assignment& assignment : command.set) {
        parts.insert("set " +
                     JsonObject{}.add(to_string(assignment.target), assignment.value).str());
    }
    for (const config::PointRef& point : command.get) {
        parts.insert("get " + to_string(point));
    }
    if (const auto& action = command.action) {
        const std::string sorted_patch =
            action->patch.empty() ? "" : nlohmann::json::parse(action->patch).dump();
        parts.insert(fmt::format("act {} {} {} {} {}", static_cast<int>(action->kind), action->from,
                                 action->to, action->device, sorted_patch));
    }
    std::uint64_t hash = 0xCBF29CE484222325;
    for (const std::string& part : parts) {
        for (const char byte : part + '\n') {
            hash = (hash ^ static_cast<std::uint8_t>(byte)) * 0x100000001B3;
        }
    }
    return hash;
}

} // namespace

Command parse_command(const Request& request, Timestamp now, IdGenerator& ids) {
    Command command{.source = request.source,
                    .device = request.device,
                    .parameters_only = request.parameters_only,
                    .arrived = request.arrived};
    if (request.expires_in) {
        expire_after(command, static_cast<double>(request.expires_in->count()));
    }
    try {
        request.point.empty() ? parse_object(command, request, now) : parse_bare(command, request);
        command.digest = digest_of(command);
    } catch (const Malformed& error) {
        command.refusal = rejected("bad_request", error.what());
    }
    if (!request.allowed) {
        command.refusal = rejected("not_allowed", "this uplink has `commands: false`");
    } else if (request.retained) {
        command.refusal =
            rejected("retained", "a retained command would run again at each "
                                 "connection; clear it, and publish it without the retain flag");
    } else if (request.parameters_only && command.action) {
        command.refusal = rejected("not_allowed", "a desired state can set only parameters");
    }
    if (command.id.empty()) {
        command.id = ids.next();
    }
    return command;
}

} // namespace fieldferry::control
