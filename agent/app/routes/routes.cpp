#include "agent/app/routes/routes.hpp"

#include <future>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"

namespace fieldferry::app {
namespace {

constexpr std::chrono::seconds hang_timeout{60};

RouteError unknown_name(const std::string& kind, const std::string& name,
                        const std::vector<std::string>& known) {
    constexpr std::size_t max_listed = 12;
    std::string hint = did_you_mean(name, known);
    if (hint.empty()) {
        hint = known.empty() ? "there are none"
                             : "there are " +
                                   join(std::span{known}.first(std::min(known.size(), max_listed)));
        hint += known.size() > max_listed ? " and more" : "";
    }
    return {api::error_response(404, "unknown_" + kind,
                                fmt::format("no {} `{}`; {}", kind, name, hint))};
}

polling::DeviceStatus find_device(const AgentParts& parts, const std::string& name) {
    if (auto device = parts.poller->device(name)) {
        return std::move(*device);
    }
    const auto settings = parts.settings();
    for (const config::UnusableDevice& unusable : settings->unusable) {
        if (unusable.name == name) {
            throw RouteError{api::error_response(502, "driver_failed", unusable.reason)};
        }
    }
    std::vector<std::string> names;
    for (const auto& device : settings->devices) {
        names.push_back(device->name);
    }
    throw unknown_name("device", name, names);
}

api::Response post_command(const AgentParts& parts, const std::string& device,
                           const api::Request& request) {
    if (request.method != api::Request::Method::post) {
        return api::error_response(405, "bad_request", "use POST to send a command");
    }
    if (!request.may_write || parts.gate == nullptr) {
        return api::error_response(403, "not_allowed",
                                   "this console is read-only; set its `password` to allow writes");
    }
    const auto reply = std::make_shared<std::promise<std::string>>();
    parts.gate->submit({.device = device, .payload = request.body, .source = request.source},
                       [reply](const control::Reply& r) { reply->set_value(to_json(r)); });
    return {200, reply->get_future().get()};
}

api::Response dispatch(const AgentParts& parts, const api::Request& request) {
    // "devices/tank/read" has the shape "devices/*/read".
    std::vector<std::string> words;
    for (const std::string_view word : split(request.path, '/')) {
        words.emplace_back(word);
    }
    const std::string name = words.size() > 1 ? std::exchange(words[1], "*") : "";
    const std::string shape = join(words, "/");

    if (shape == "command" || (shape == "devices/*/command" && !name.empty())) {
        return post_command(parts, name, request);
    }
    using Route = std::function<api::Response()>;
    const auto device = [&] { return find_device(parts, name); };
    const std::map<std::string, Route> routes{
        {"status", [&] { return get_status(parts); }},
        {"health", [&] { return get_health(parts); }},
        {"devices", [&] { return get_devices(parts, request); }},
        {"events", [&] { return get_events(parts, request); }},
        {"links/*/frames", [&] { return get_frames(parts, name); }},
        {"devices/*", [&] { return get_device(parts, device()); }},
        {"devices/*/values", [&] { return get_values(parts, device()); }},
        {"devices/*/read", [&] { return read_points(parts, device(), request); }},
        {"devices/*/registers", [&] { return read_registers(parts, device(), request); }},
        {"devices/*/history", [&] { return get_history(parts, device(), request); }}};
    const auto found = routes.find(shape);
    if (found == routes.end()) {
        return api::error_response(404, "not_found", "there is no route " + request.path);
    }
    if (request.method != api::Request::Method::get) {
        return api::error_response(405, "bad_request", "use GET for this route");
    }
    return found->second();
}

} // namespace

bool is_responsive(const AgentParts& parts) {
    return parts.poller->is_responsive(hang_timeout) &&
           (parts.gate == nullptr || parts.gate->is_responsive()) &&
           (parts.buffer == nullptr || parts.buffer->is_responsive(hang_timeout));
}

bool needs_restart(const AgentParts& parts) {
    return !is_responsive(parts) &&
           !(parts.poller->is_responsive(hang_timeout) && parts.gate->protects_outputs());
}

api::Response route(const AgentParts& parts, const api::Request& request) {
    try {
        return dispatch(parts, request);
    } catch (const RouteError& error) {
        return error.response;
    }
}

std::string query_text(const api::Request& request, const std::string& name) {
    const auto found = request.query.find(name);
    return found != request.query.end() ? found->second : "";
}

std::optional<std::int64_t> query_integer(const api::Request& request, const std::string& name,
                                          std::int64_t min, std::int64_t max) {
    const std::string text = query_text(request, name);
    const auto number = parse_integer(text);
    if (!text.empty() && (!number || *number < min || *number > max)) {
        throw RouteError{api::error_response(
            400, "bad_request",
            fmt::format("`{}` must be a whole number from {} to {}", name, min, max))};
    }
    return number;
}

const devices::Point& find_point(const devices::Catalog& catalog, const std::string& name) {
    if (const devices::Point* point = catalog.find(name)) {
        return *point;
    }
    std::vector<std::string> names;
    for (const devices::Point& point : catalog.points()) {
        names.push_back(point.name);
    }
    throw unknown_name("point", name, names);
}

} // namespace fieldferry::app
