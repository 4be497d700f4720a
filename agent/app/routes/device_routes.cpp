#include "agent/app/routes/routes.hpp"

#include <algorithm>
#include <future>

#include <fieldferry/modbus/master.hpp>

#include "agent/base/text.hpp"

namespace fieldferry::app {
namespace {

std::string value_json(const Value& value) {
    std::string text;
    append_json_value(text, value);
    return text;
}

std::string point_json(const devices::Point& point) {
    JsonObject object;
    object.add("name", point.name)
        .add("type", std::string{to_string(point.type)})
        .add("unit", point.unit)
        .add("description", point.description)
        .add("writable", point.write != nullptr)
        .add("write_only", point.write_only);
    JsonObject labels;
    for (const Label& label : point.labels) {
        labels.add(std::to_string(label.value), label.name);
    }
    if (!labels.empty()) {
        object.add_raw("labels", labels.str());
    }
    if (point.write) {
        object.add("guarded", point.write->guarded);
        if (point.write->min) {
            object.add("min", *point.write->min);
        }
        if (point.write->max) {
            object.add("max", *point.write->max);
        }
        if (!point.write->choices.empty()) {
            object.add_raw("choices", json_list(point.write->choices, value_json));
        }
    }
    return object.str();
}

polling::Latest latest_of(const AgentParts& parts, const polling::DeviceStatus& device) {
    return parts.poller->latest(device.settings->name)
        .value_or(polling::Latest{.catalog = device.catalog});
}

api::Response with_latest(JsonObject object, const polling::Latest& latest) {
    if (!latest.entries.empty()) {
        object.add("ts", latest.ts);
    }
    add_readings(object, *latest.catalog, latest.entries);
    return {200, object.str()};
}

/// The columns for an overview: measurements and outputs first, then plain bits and codes.
std::vector<std::uint32_t> summary_columns(const devices::Catalog& catalog, std::size_t max_count) {
    std::vector<std::uint32_t> columns;
    for (const bool preferred : {true, false}) {
        for (std::uint32_t i = 0; i < catalog.polled_count() && columns.size() < max_count; ++i) {
            const devices::Point& point = catalog.points()[i];
            if (preferred == (!point.unit.empty() || point.write != nullptr)) {
                columns.push_back(i);
            }
        }
    }
    return columns;
}

using LinkWork = std::function<Result<void>(polling::DeviceAccess&, JsonObject& answer)>;

/// Runs `work` on the device's link. The response has the fields that it adds, or its error.
api::Response on_link(const AgentParts& parts, const std::string& device,
                      const api::Request& request, const LinkWork& work) {
    const bool tracing = query_integer(request, "trace", 0, 1) == 1;
    const auto attempt = [&](polling::DeviceAccess& access) -> api::Response {
        std::vector<links::TraceEntry> trace;
        const auto stop_tracing = [](links::Link* link) { link->trace({}); };
        const std::unique_ptr<links::Link, decltype(stop_tracing)> traced{access.link()};
        if (tracing && traced) {
            traced->trace([&](const links::TraceEntry& entry) { trace.push_back(entry); });
        }
        JsonObject answer;
        answer.add("device", device).add("ts", wall_clock());
        const auto result = work(access, answer);
        if (!result) {
            answer.add_raw("error", JsonObject{}
                                        .add("code", to_string(result.error().code))
                                        .add("message", result.error().message)
                                        .str());
        }
        if (tracing) {
            answer.add_raw("trace", trace_json(trace));
        }
        return {result ? 200 : 502, answer.str()};
    };
    // The task passes a RouteError back to this thread.
    const auto task = std::make_shared<std::packaged_task<api::Response(polling::DeviceAccess*)>>(
        [&](polling::DeviceAccess* access) {
            return access != nullptr ? attempt(*access)
                                     : api::error_response(503, "link_down", "the link was closed");
        });
    auto response = task->get_future();
    if (parts.poller->submit(device, {[task](polling::DeviceAccess* access) {
                                 (*task)(access);
                             }}) != polling::Submitted::queued) {
        return api::error_response(
            503, "busy", "too many commands are waiting for the device's link; try again later");
    }
    return response.get();
}

} // namespace

void add_readings(JsonObject& object, const devices::Catalog& catalog,
                  std::span<const storage::Entry> entries) {
    JsonObject values;
    JsonObject errors;
    for (const storage::Entry& entry : entries) {
        const std::string& name = catalog.points()[entry.column].name;
        if (entry.reading) {
            values.add(name, *entry.reading);
        } else {
            errors.add(name, to_string(entry.reading.error()));
        }
    }
    object.add_raw("values", values.str()).add_raw("errors", errors.str());
}

api::Response get_devices(const AgentParts& parts, const api::Request& request) {
    const auto max_count =
        static_cast<std::size_t>(query_integer(request, "points", 0, 100).value_or(6));
    const auto summarise = [&](const polling::DeviceStatus& device) {
        auto latest = latest_of(parts, device);
        const devices::Catalog& catalog = *latest.catalog;
        const auto columns = summary_columns(catalog, max_count);
        const auto errors = std::count_if(latest.entries.begin(), latest.entries.end(),
                                          [](const auto& entry) { return !entry.reading; });
        std::erase_if(latest.entries, [&](const storage::Entry& entry) {
            return std::find(columns.begin(), columns.end(), entry.column) == columns.end();
        });
        const auto describe = [&](std::uint32_t i) { return point_json(catalog.points()[i]); };
        JsonObject object = device_summary(device);
        object.add("point_count", std::uint64_t{catalog.polled_count()})
            .add("error_count", std::int64_t{errors})
            .add_raw("points", json_list(columns, describe));
        return with_latest(std::move(object), latest).body;
    };
    return {200,
            JsonObject{}.add_raw("devices", json_list(parts.poller->devices(), summarise)).str()};
}

api::Response get_values(const AgentParts& parts, const polling::DeviceStatus& device) {
    return with_latest(JsonObject{}.add("device", device.settings->name), latest_of(parts, device));
}

api::Response get_device(const AgentParts& parts, const polling::DeviceStatus& device) {
    const auto latest = latest_of(parts, device);
    const std::span points{latest.catalog->points()};
    const std::size_t polled = latest.catalog->polled_count();
    JsonObject identity;
    for (const auto& field : device.identity) {
        identity.add(field.first, field.second);
    }
    JsonObject object = device_summary(device);
    object.add_raw("identity", identity.str())
        .add_raw("points", json_list(points.first(polled), point_json))
        .add_raw("parameters", json_list(points.subspan(polled), point_json));
    return with_latest(std::move(object), latest);
}

api::Response read_points(const AgentParts& parts, const polling::DeviceStatus& device,
                          const api::Request& request) {
    const std::string asked = query_text(request, "points");
    const bool parameters = query_integer(request, "parameters", 0, 1) == 1;
    const auto work = [&](polling::DeviceAccess& access, JsonObject& answer) -> Result<void> {
        const auto known = access.catalog();
        if (!known) {
            return fail(known.error());
        }
        const devices::Catalog& catalog = **known;
        std::vector<std::string> names;
        std::vector<storage::Entry> entries;
        std::vector<bool> listed(catalog.points().size());
        const auto add = [&](const devices::Point& point) {
            if (!listed[catalog.position(point)]) {
                listed[catalog.position(point)] = true;
                names.push_back(point.name);
                entries.push_back({catalog.position(point)});
            }
        };
        if (asked.empty()) {
            for (const devices::Point& point : catalog.points()) {
                if (point.parameter == parameters && !point.write_only) {
                    add(point);
                }
            }
        } else {
            for (const std::string_view name : split(asked, ',')) {
                add(find_point(catalog, std::string{name}));
            }
        }
        auto readings = access.read(names, polling::Units::engineering);
        if (!readings) {
            return fail(readings.error());
        }
        for (std::size_t i = 0; i < entries.size(); ++i) {
            entries[i].reading = std::move((*readings)[i]);
        }
        add_readings(answer, catalog, entries);
        return {};
    };
    return on_link(parts, device.settings->name, request, work);
}

api::Response read_registers(const AgentParts& parts, const polling::DeviceStatus& device,
                             const api::Request& request) {
    using modbus::Table;
    const config::DeviceSettings& settings = *device.settings;
    if (settings.driver->info().framings.empty()) {
        return api::error_response(400, "bad_request", settings.name + " is not a Modbus device");
    }
    const std::map<std::string, Table> tables{{"coil", Table::coil},
                                              {"discrete", Table::discrete},
                                              {"holding", Table::holding},
                                              {"input", Table::input}};
    const auto table = tables.find(query_text(request, "table"));
    if (table == tables.end()) {
        return api::error_response(400, "bad_request",
                                   "`table` must be holding, input, coil or discrete");
    }
    const auto start =
        static_cast<std::uint16_t>(query_integer(request, "start", 0, 65535).value_or(0));
    const auto count = static_cast<std::uint16_t>(
        query_integer(request, "count", 1, std::min(125, 65536 - start)).value_or(1));

    const auto work = [&](polling::DeviceAccess& access, JsonObject& answer) {
        const auto add = [&](const auto& cells) {
            answer.add("table", table->first)
                .add("start", std::int64_t{start})
                .add_raw("registers", json_list(cells, [](int n) { return std::to_string(n); }));
        };
        modbus::Master master{*access.link(), settings.setup.framing};
        return table->second == Table::coil || table->second == Table::discrete
                   ? master.read_bits(table->second, start, count).map(add)
                   : master.read_registers(table->second, start, count).map(add);
    };
    return on_link(parts, settings.name, request, work);
}

} // namespace fieldferry::app
