#include "agent/app/routes/routes.hpp"

#include "agent/base/build.hpp"
#include "agent/server/servers.hpp"

namespace fieldferry::app {
namespace {

JsonObject& add_unless_empty(JsonObject& object, std::string_view key, const std::string& text) {
    return text.empty() ? object : object.add(key, text);
}

std::string buffer_json(const storage::BufferStatus& buffer, const config::BufferSettings& limits) {
    JsonObject object;
    object.add("stream", buffer.stream)
        .add("size", buffer.size)
        .add("max_size", limits.max_size)
        .add("samples", buffer.samples)
        .add("commits", buffer.commits)
        .add("dropped", buffer.dropped);
    return add_unless_empty(object, "problem", buffer.problem).str();
}

std::string uplink_json(const uplink::UplinkStatus& uplink) {
    JsonObject object;
    object.add("name", uplink.name)
        .add("platform", uplink.platform)
        .add("url", uplink.url)
        .add("connected", uplink.connected)
        .add("since", uplink.since)
        .add("backlog", uplink.backlog.samples)
        .add("event_backlog", uplink.backlog.events)
        .add("dropped", uplink.backlog.dropped)
        .add("delivered", uplink.delivered)
        .add("connects", uplink.connects);
    return add_unless_empty(object, "problem", uplink.problem).str();
}

std::string link_json(const polling::LinkReport& link) {
    constexpr std::array kinds{"serial", "tcp", "listen"};
    const config::LinkSettings& settings = link.settings;
    const bool serial = settings.kind == config::LinkKind::serial;
    JsonObject object;
    object.add("name", settings.name)
        .add("kind", std::string{kinds.at(static_cast<std::size_t>(settings.kind))})
        .add("where", serial ? settings.path : to_string(settings.endpoint))
        .add("open", link.status.open)
        .add("exchanges", link.status.exchanges)
        .add("timeouts", link.status.timeouts)
        .add("bad_frames", link.status.bad_frames)
        .add("opens", link.status.opens)
        .add("busy_ms", std::int64_t{std::chrono::round<Duration>(link.status.busy).count()});
    add_unless_empty(object, "peer", link.status.peer);
    return add_unless_empty(object, "problem", link.status.error).str();
}

std::string client_json(const server::ClientStatus& client) {
    return JsonObject{}
        .add("peer", client.peer)
        .add("since", client.since)
        .add("requests", client.requests)
        .str();
}

std::string server_json(const server::ServerStatus& server) {
    const config::ServerSettings& settings = *server.settings;
    JsonObject object;
    object.add("name", settings.name)
        .add("kind", std::string{settings.is_serial() ? "serial" : "listen"})
        .add("where", settings.where())
        .add("address", std::int64_t{settings.address})
        .add("open", server.port.open)
        .add("requests", server.unit.requests)
        .add("exceptions", server.unit.exceptions)
        .add("commands", server.unit.commands)
        .add("bad_frames", server.unit.bad_frames);
    if (!settings.is_serial()) {
        object.add("clients", std::uint64_t{server.port.clients.size()})
            .add("connections", server.port.connections)
            .add("denied", server.port.denied)
            .add_raw("peers", json_list(server.port.clients, client_json));
    }
    if (settings.controller) {
        object.add("polled", server.unit.polled);
    }
    if (const auto& last = server.unit.last_refusal) {
        object.add_raw("last_exception", JsonObject{}
                                             .add("ts", server.unit.last_refusal_at)
                                             .add("code", to_hex({&last->exception, 1}))
                                             .add("message", last->reason)
                                             .str());
    }
    return add_unless_empty(object, "problem", server.port.problem).str();
}

std::string alarm_json(const control::AlarmStatus& alarm) {
    JsonObject object;
    object.add("name", alarm.name)
        .add(alarm.when.empty() ? "point" : "when",
             alarm.when.empty() ? to_string(alarm.point) : alarm.when)
        .add("severity", to_string(alarm.severity))
        .add("message", alarm.message)
        .add("active", alarm.active)
        .add("since", alarm.since)
        .add("stale", alarm.stale);
    return (alarm.value ? object.add("value", *alarm.value) : object).str();
}

std::string override_json(const control::Override& rule) {
    JsonObject object;
    object.add("point", to_string(rule.point)).add("kind", rule.kind).add("value", rule.value);
    return (rule.due ? object.add("due", *rule.due) : object).str();
}

std::string control_json(const control::ControlStatus& control) {
    const auto output_json = [](const control::ControlStatus::Output& output) {
        JsonObject object;
        object.add("point", to_string(output.point));
        return (output.on ? object.add("on", *output.on) : object).str();
    };
    JsonObject object;
    object.add("name", control.name)
        .add("state", std::string{control.state})
        .add("since", control.since)
        .add("reason", std::string{control.reason})
        .add("message", control.message)
        .add_raw("outputs", json_list(control.outputs, output_json));
    return (control.until ? object.add("until", *control.until) : object).str();
}

std::string unusable_json(const config::UnusableDevice& device) {
    return JsonObject{}.add("name", device.name).add("problem", device.reason).str();
}

} // namespace

JsonObject device_summary(const polling::DeviceStatus& device) {
    const config::DeviceSettings& settings = *device.settings;
    JsonObject object;
    object.add("name", settings.name)
        .add("driver", settings.driver->info().name)
        .add("link", settings.link)
        .add("address", std::int64_t{device.placement.address})
        .add("interval_ms", std::int64_t{settings.interval.count()})
        .add("online", device.presence == polling::Presence::online)
        .add("since", device.since)
        .add("polls", device.polls)
        .add("failed_polls", device.failed_polls)
        .add("skipped_polls", device.skipped_polls);
    add_unless_empty(object, "profile", settings.profile);
    if (device.presence == polling::Presence::offline) {
        object.add("error", to_string(device.error.code)).add("problem", device.error.message);
    }
    return object;
}

api::Response get_status(const AgentParts& parts) {
    const auto settings = parts.settings();
    JsonObject status;
    status.add("agent", settings->agent.id)
        .add("version", std::string{build::version()})
        .add("started", parts.started)
        .add("ts", wall_clock())
        .add("healthy", is_responsive(parts))
        .add_raw("links", json_list(parts.poller->links(), link_json))
        .add_raw("devices", json_list(parts.poller->devices(),
                                      [](const auto& d) { return device_summary(d).str(); }))
        .add_raw("unusable", json_list(settings->unusable, unusable_json));
    if (parts.uplinks != nullptr) {
        status.add_raw("buffer", buffer_json(parts.buffer->status(), settings->buffer))
            .add_raw("uplinks", json_list(parts.uplinks->status(), uplink_json))
            .add_raw("servers", json_list(parts.servers->status(), server_json))
            .add_raw("alarms", json_list(parts.gate->alarms(), alarm_json))
            .add_raw("controls", json_list(parts.gate->controls(), control_json))
            .add_raw("overrides", json_list(parts.gate->overrides(), override_json));
    }
    return {200, add_unless_empty(status, "problem", parts.problem()).str()};
}

api::Response get_health(const AgentParts& parts) {
    return is_responsive(parts)
               ? api::Response{200, R"({"healthy":true})"}
               : api::error_response(503, "stalled",
                                     "polling, the local rules or the disk is stuck");
}

std::string trace_json(std::span<const links::TraceEntry> trace) {
    return json_list(trace, [](const links::TraceEntry& entry) {
        constexpr std::array kinds{"sent", "received", "discarded"};
        return JsonObject{}
            .add("ts", entry.ts)
            .add("kind", std::string{kinds.at(static_cast<std::size_t>(entry.kind))})
            .add("hex", to_hex(entry.bytes))
            .str();
    });
}

api::Response get_frames(const AgentParts& parts, const std::string& link) {
    const auto frames = parts.poller->recent_frames(link);
    if (!frames) {
        return api::error_response(404, "unknown_link", "no link `" + link + "`");
    }
    return {200, JsonObject{}.add("link", link).add_raw("frames", trace_json(*frames)).str()};
}

} // namespace fieldferry::app
