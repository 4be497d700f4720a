#include "agent/console/metrics.hpp"

#include <array>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

namespace fieldferry::console {
namespace {

/// Look-ups in ordered JSON are too slow for a device with thousands of points.
using UnorderedJson = nlohmann::json;

/// One field of the status. A name that ends in `_total` is a counter.
struct Metric {
    /// "link": the field is in each of `links`, labelled by name. Otherwise it is at the top level
    /// or in `buffer`.
    std::string_view part;
    std::string_view field;
    std::string_view name;
    std::string_view help;
    double divisor = 1;
};

constexpr auto status_metrics = std::to_array<Metric>({
    {"", "healthy", "healthy", "Whether polling and committing make progress."},
    {"", "started", "start_time_seconds", "When the agent started.", 1000},
    {"buffer", "size", "buffer_bytes", "Size of the buffer's files."},
    {"buffer", "max_size", "buffer_limit_bytes", "The buffer's max_size."},
    {"buffer", "samples", "buffer_samples_total", "Samples stored."},
    {"buffer", "commits", "buffer_commits_total", "Commits to disk."},
    {"buffer", "dropped", "buffer_dropped_total", "Samples dropped before delivery."},
    {"uplink", "connected", "uplink_connected", "Whether the uplink is up."},
    {"uplink", "backlog", "uplink_backlog_samples", "Samples that wait for delivery."},
    {"uplink", "event_backlog", "uplink_backlog_events", "Events that wait for delivery."},
    {"uplink", "delivered", "uplink_delivered_total", "Samples acknowledged."},
    {"uplink", "dropped", "uplink_dropped_total", "Samples dropped for this uplink."},
    {"uplink", "connects", "uplink_connects_total", "Connections made."},
    {"link", "open", "link_open", "Whether the port or socket is open."},
    {"link", "exchanges", "link_exchanges_total", "Requests sent."},
    {"link", "timeouts", "link_timeouts_total", "Requests with no reply."},
    {"link", "bad_frames", "link_bad_frames_total", "Requests with a corrupt reply."},
    {"link", "opens", "link_opens_total", "Number of times the port or socket was opened."},
    {"link", "busy_ms", "link_busy_seconds_total",
     "Time spent on requests and replies. Its rate is the link's load.", 1000},
    {"device", "online", "device_online", "Whether the device answers."},
    {"device", "polls", "device_polls_total", "Polls made."},
    {"device", "failed_polls", "device_failed_polls_total", "Polls with no answer."},
    {"device", "skipped_polls", "device_skipped_polls_total",
     "Polls skipped because of an overrun."},
    {"server", "open", "server_open", "Whether the Modbus server's port is open."},
    {"server", "clients", "server_clients", "Clients that are connected."},
    {"server", "polled", "server_polled", "Whether a client polls a server with controller: true."},
    {"server", "requests", "server_requests_total", "Requests answered."},
    {"server", "exceptions", "server_exceptions_total", "Requests answered with an exception."},
    {"server", "commands", "server_commands_total", "Writes that became a command."},
    {"server", "bad_frames", "server_bad_frames_total",
     "Times that received bytes were discarded."},
    {"server", "connections", "server_connections_total", "Connections accepted."},
    {"server", "denied", "server_denied_total", "Connections from outside allow."},
    {"alarm", "active", "alarm_active", "Whether the alarm is raised."},
});

std::string label(std::string_view name, const std::string& value) {
    std::string text = fmt::format("{}=\"", name);
    for (const char c : value) {
        text += c == '\\' || c == '"' || c == '\n' ? "\\" : "";
        text += c == '\n' ? 'n' : c;
    }
    return text + '"';
}

class MetricsWriter {
public:
    void begin(std::string_view name, std::string_view help) {
        name_ = fmt::format("fieldferry_{}", name);
        text_ += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name_, help,
                             name.ends_with("_total") ? "counter" : "gauge");
    }

    /// Skips values that are not numbers or booleans.
    void add(const std::string& labels, const UnorderedJson& value, double divisor = 1) {
        if (value.is_number() || value.is_boolean()) {
            const double number = value.is_number() ? value.get<double>() : value == true ? 1 : 0;
            text_ += fmt::format("{}{} {}\n", name_, labels.empty() ? "" : '{' + labels + '}',
                                 number / divisor);
        }
    }

    std::string take() { return std::move(text_); }

private:
    std::string name_;
    std::string text_;
};

void add_status(MetricsWriter& out, UnorderedJson& status) {
    out.begin("info", "The agent's id and version.");
    out.add(label("agent", status.value("agent", "")) + ',' +
                label("version", status.value("version", "")),
            1);
    out.begin("alarm_info", "The alarm's severity and message.");
    for (const UnorderedJson& alarm : status["alarms"]) {
        out.add(label("alarm", alarm.value("name", "")) + ',' +
                    label("severity", alarm.value("severity", "")) + ',' +
                    label("message", alarm.value("message", "")),
                1);
    }
    for (const Metric& metric : status_metrics) {
        if (metric.part == "server" && status["servers"].empty()) {
            continue;
        }
        out.begin(metric.name, metric.help);
        const std::string part{metric.part};
        const std::string field{metric.field};
        if (part.empty() || part == "buffer") {
            out.add("", (part.empty() ? status : status[part])[field], metric.divisor);
            continue;
        }
        for (UnorderedJson& item : status[part + 's']) {
            out.add(label(part, item.value("name", "")), item[field], metric.divisor);
        }
    }
}

void add_controls(MetricsWriter& out, const UnorderedJson& controls) {
    if (controls.empty()) {
        return;
    }
    out.begin("control_state", "1 for the state that the control is in.");
    for (const UnorderedJson& control : controls) {
        for (const char* state : {"running", "stopped", "waiting", "disabled"}) {
            out.add(label("control", control.value("name", "")) + ',' + label("state", state),
                    control.value("state", "") == state);
        }
    }
}

void add_values(MetricsWriter& out, api::Api& api, const UnorderedJson& devices) {
    out.begin("value", "A point's latest reading. Absent while there is none.");
    for (const UnorderedJson& summary : devices) {
        const std::string name = summary.value("name", "");
        UnorderedJson device =
            UnorderedJson::parse(api.handle({.path = "devices/" + name + "/values"}).body);
        for (const auto& point : device["values"].items()) {
            out.add(label("device", name) + ',' + label("point", point.key()), point.value());
        }
    }
}

} // namespace

http::Response metrics(api::Api& api, bool values) {
    api::Response answer = api.handle({.path = "status"});
    if (answer.status != 200) {
        return {.status = answer.status, .body = std::move(answer.body)};
    }
    UnorderedJson status = UnorderedJson::parse(answer.body);
    MetricsWriter out;
    add_status(out, status);
    add_controls(out, status["controls"]);
    if (values) {
        add_values(out, api, status["devices"]);
    }
    return {200, "text/plain; version=0.0.4; charset=utf-8", out.take()};
}

} // namespace fieldferry::console
