#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/app/local_socket.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/cli/client.hpp"

namespace fieldferry::cli {
namespace {

using StatusRow = std::vector<std::string>;

std::string cell(const Json& object, const char* key) {
    return object.contains(key) ? show_value(object.at(key), nullptr) : "";
}

/// "42s", "3h 5m"
std::string elapsed_text(std::int64_t milliseconds) {
    const std::int64_t seconds = std::max<std::int64_t>(milliseconds, 0) / 1000;
    if (seconds >= 86400) {
        return fmt::format("{}d {}h", seconds / 86400, seconds / 3600 % 24);
    }
    if (seconds >= 3600) {
        return fmt::format("{}h {}m", seconds / 3600, seconds / 60 % 60);
    }
    return seconds >= 60 ? fmt::format("{}m {}s", seconds / 60, seconds % 60)
                         : fmt::format("{}s", seconds);
}

/// Prints nothing for an empty list. `row_of` may leave an item out with an empty row.
void print_section(const StatusRow& heading, const Json& items,
                   const std::function<StatusRow(const Json&)>& row_of) {
    std::vector<StatusRow> rows{heading};
    for (const Json& item : items) {
        if (StatusRow row = row_of(item); !row.empty()) {
            rows.push_back(std::move(row));
        }
    }
    if (rows.size() > 1) {
        fmt::print("\n{}", format_table(rows));
    }
}

std::string outputs_on(const Json& control) {
    std::vector<std::string> names;
    for (const Json& output : control.at("outputs")) {
        if (output.value("on", false)) {
            names.push_back(cell(output, "point"));
        }
    }
    return names.empty() ? "-" : join(names);
}

void print_summary(const Json& status, std::int64_t uptime) {
    const Json& buffer = status.at("buffer");
    const std::string id = cell(status, "agent");
    fmt::print("{}fieldferry {}, up {}{}\n", id.empty() ? "" : id + ": ", cell(status, "version"),
               elapsed_text(uptime), status.at("healthy") == true ? "" : ", but STALLED");
    fmt::print("buffer: {} samples in {} of {}, stream {}\n", cell(buffer, "samples"),
               format_size(buffer.at("size")), format_size(buffer.at("max_size")),
               cell(buffer, "stream"));
    if (status.contains("problem")) {
        fmt::print("PROBLEM: {}\n", printable(cell(status, "problem")));
    }
    if (buffer.contains("problem")) {
        fmt::print("NOT STORING: {}\n", printable(cell(buffer, "problem")));
    }
}

void print_status(const Json& status) {
    const auto age = [&](const Json& item, const char* key) {
        return status.at("ts").get<std::int64_t>() - item.at(key).get<std::int64_t>();
    };
    const auto state = [&](const Json& item, const std::string& word) {
        return word + ' ' + elapsed_text(age(item, "since"));
    };
    const auto alarm_row = [&](const Json& a) -> StatusRow {
        if (!a.at("active")) {
            return {};
        }
        return {cell(a, "name"),
                state(a, "active"),
                cell(a, a.contains("when") ? "when" : "point"),
                a.at("stale") ? "no valid reading" : cell(a, "value"),
                cell(a, "severity"),
                cell(a, "message") == cell(a, "name") ? "" : cell(a, "message")};
    };
    const std::int64_t uptime = age(status, "started");
    print_summary(status, uptime);

    print_section({"UPLINK", "STATE", "BACKLOG", "DROPPED", "BROKER"}, status.at("uplinks"),
                  [&](const Json& u) -> StatusRow {
                      return {
                          cell(u, "name"),    state(u, u.at("connected") ? "connected" : "down"),
                          cell(u, "backlog"), cell(u, "dropped"),
                          cell(u, "url"),     cell(u, "problem")};
                  });
    print_section({"LINK", "STATE", "BUSY", "REQUESTS", "TIMEOUTS", "BAD FRAMES", "WHERE"},
                  status.at("links"), [&](const Json& l) -> StatusRow {
                      const auto busy = 100 * l.at("busy_ms").get<std::int64_t>() /
                                        std::max<std::int64_t>(uptime, 1);
                      return {cell(l, "name"),
                              l.at("open") ? "open" : "closed",
                              fmt::format("{}%", std::min<std::int64_t>(busy, 100)),
                              cell(l, "exchanges"),
                              cell(l, "timeouts"),
                              cell(l, "bad_frames"),
                              cell(l, "where"),
                              cell(l, "problem")};
                  });
    print_section({"DEVICE", "STATE", "DRIVER", "LINK", "ADDRESS", "POLLS", "FAILED", "SKIPPED"},
                  status.at("devices"), [&](const Json& d) -> StatusRow {
                      const char* absent = d.contains("error") ? "offline" : "waiting";
                      return {cell(d, "name"),
                              state(d, d.at("online") ? "online" : absent),
                              cell(d, "driver"),
                              cell(d, "link"),
                              cell(d, "link").empty() ? "" : cell(d, "address"),
                              cell(d, "polls"),
                              cell(d, "failed_polls"),
                              cell(d, "skipped_polls"),
                              cell(d, "problem")};
                  });
    print_section(
        {"SERVER", "STATE", "CLIENTS", "REQUESTS", "COMMANDS", "EXCEPTIONS", "BAD FRAMES", "WHERE"},
        status.value("servers", Json::array()), [&](const Json& s) -> StatusRow {
            std::string note = cell(s, "problem");
            if (const auto last = s.find("last_exception"); last != s.end() && note.empty()) {
                note = fmt::format("exception {}, {} ago: {}", cell(*last, "code"),
                                   elapsed_text(age(*last, "ts")), cell(*last, "message"));
            }
            const char* open = s.value("polled", false) ? "polled" : "open";
            return {cell(s, "name"),
                    s.at("open") ? open : "closed",
                    cell(s, "clients"),
                    cell(s, "requests"),
                    cell(s, "commands"),
                    cell(s, "exceptions"),
                    cell(s, "bad_frames"),
                    cell(s, "where"),
                    note};
        });
    print_section({"UNUSABLE DEVICE", "REASON"}, status.at("unusable"),
                  [](const Json& d) -> StatusRow {
                      return {cell(d, "name"), cell(d, "problem")};
                  });
    print_section({"ALARM", "STATE", "POINT", "VALUE", "SEVERITY", "MESSAGE"}, status.at("alarms"),
                  alarm_row);
    print_section({"CONTROL", "STATE", "ON", "WHY"}, status.value("controls", Json::array()),
                  [&](const Json& c) -> StatusRow {
                      const std::string left =
                          c.contains("until") ? " (" + elapsed_text(-age(c, "until")) + " left)"
                                              : "";
                      return {cell(c, "name"), state(c, cell(c, "state")), outputs_on(c),
                              cell(c, "message") + left};
                  });
    print_section(
        {"POINT", "RULE", "VALUE"}, status.at("overrides"), [&](const Json& o) -> StatusRow {
            const std::string when =
                o.contains("due")
                    ? (o.at("kind") == "override" ? " for " : " in ") + elapsed_text(-age(o, "due"))
                    : "";
            return {cell(o, "point"), cell(o, "kind") + when, cell(o, "value")};
        });
}

Exit show_status(const Arguments& arguments) {
    const std::filesystem::path folder = data_dir(arguments);
    const auto agent = app::connect_to_agent(folder);
    if (!agent) {
        throw ExitError(Exit::failure,
                        fmt::format("no agent is running with the data folder {}; start one with "
                                    "`fieldferry run` or `systemctl start fieldferry`",
                                    folder.string()));
    }
    const Json status = call_api(*agent, {.path = "status"});
    if (arguments.json) {
        fmt::print("{}\n", dump_json(status));
    } else {
        print_status(status);
    }
    return Exit::success;
}

const SubcommandRegistration status_registration{{
    .name = "status",
    .summary = "Show the running agent's uplinks, backlog, links, devices and alarms",
    .run = show_status,
}};

} // namespace
} // namespace fieldferry::cli
