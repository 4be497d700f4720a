#include "agent/uplink/payloads.hpp"

#include <algorithm>

#include "agent/base/json_text.hpp"
#include "agent/base/text.hpp"
#include "agent/uplink/record_json.hpp"

namespace fieldferry::uplink {
namespace {

std::string marked_truncated(std::string object) {
    object.back() = ',';
    return object + R"("truncated":true})";
}

/// `make(n)` returns the object with only the first n of its `count` parts.
template <typename Make>
std::string truncate_to_fit(std::size_t count, std::size_t max_bytes, Make make) {
    std::string json = make(count);
    if (json.size() <= max_bytes) {
        return json;
    }
    std::size_t fits = 0;
    for (std::size_t too_many = count; fits + 1 < too_many;) {
        const std::size_t middle = (fits + too_many) / 2;
        (marked_truncated(make(middle)).size() <= max_bytes ? fits : too_many) = middle;
    }
    return marked_truncated(make(fits));
}

/// At most `bytes` of the text, cut at a character boundary.
std::string utf8_prefix(const std::string& text, std::size_t bytes) {
    while (bytes > 0 && bytes < text.size() &&
           (static_cast<unsigned char>(text[bytes]) & 0xC0U) == 0x80) {
        --bytes;
    }
    return text.substr(0, bytes);
}

std::string point_info_json(const devices::Point& point) {
    JsonObject object;
    object.add("type", std::string{to_string(point.type)});
    if (!point.unit.empty()) {
        object.add("unit", point.unit);
    }
    object.add("writable", point.write != nullptr);
    if (point.write && point.write->min) {
        object.add("min", *point.write->min);
    }
    if (point.write && point.write->max) {
        object.add("max", *point.write->max);
    }
    if (point.write && point.write->guarded) {
        object.add("guarded", true);
    }
    JsonObject labels;
    for (const Label& label : point.labels) {
        labels.add(std::to_string(label.value), label.name);
    }
    if (!labels.empty()) {
        object.add_raw("labels", labels.str());
    }
    if (!point.description.empty()) {
        object.add("description", point.description);
    }
    return object.str();
}

} // namespace

std::string with_problem(const JsonObject& status, const std::string& problem,
                         std::size_t max_bytes) {
    for (std::size_t bytes = problem.size(); bytes > 0; bytes = bytes * 7 / 8) {
        std::string json = JsonObject{status}.add("problem", utf8_prefix(problem, bytes)).str();
        if (json.size() <= max_bytes) {
            return json;
        }
    }
    return status.str();
}

std::string device_status_json(const polling::DeviceStatus& device, std::size_t max_bytes) {
    return truncate_to_fit(device.error.message.size(), max_bytes, [&](std::size_t bytes) {
        JsonObject status;
        status.add("online", device.presence == polling::Presence::online).add("ts", device.since);
        if (device.presence == polling::Presence::offline) {
            status.add("error", to_string(device.error.code));
            status.add("message", utf8_prefix(device.error.message, bytes));
        }
        return status.str();
    });
}

std::string info_json(const polling::DeviceStatus& device, std::size_t max_bytes) {
    const auto& all = device.catalog->points();
    JsonObject identity;
    for (const auto& [key, text] : device.identity) {
        identity.add(key, text);
    }
    return truncate_to_fit(all.size(), max_bytes, [&](std::size_t count) {
        JsonObject points;
        JsonObject parameters;
        for (const devices::Point& point : std::span{all}.first(count)) {
            (point.parameter ? parameters : points).add_raw(point.name, point_info_json(point));
        }
        return JsonObject{}
            .add("driver", device.settings->driver->info().name)
            .add_raw("identity", identity.str())
            .add_raw("points", points.str())
            .add_raw("parameters", parameters.str())
            .str();
    });
}

std::string state_json(const polling::Latest& latest, std::size_t max_bytes) {
    return truncate_to_fit(latest.entries.size(), max_bytes, [&](std::size_t count) {
        JsonObject values;
        JsonObject errors;
        for (const storage::Entry& entry : std::span{latest.entries}.first(count)) {
            const std::string& name = latest.catalog->points()[entry.column].name;
            if (entry.reading) {
                values.add(name, *entry.reading);
            } else {
                errors.add(name, to_string(entry.reading.error()));
            }
        }
        JsonObject state;
        state.add("device", latest.catalog->device()).add("ts", latest.ts);
        state.add_raw("values", values.str());
        return (errors.empty() ? state : state.add_raw("errors", errors.str())).str();
    });
}

std::string alarms_json(std::span<const control::AlarmStatus> alarms, std::size_t max_bytes) {
    std::vector<std::string> active;
    for (const auto severity :
         {config::Severity::critical, config::Severity::warning, config::Severity::info}) {
        for (const control::AlarmStatus& alarm : alarms) {
            if (alarm.active && alarm.severity == severity) {
                JsonObject object;
                object.add("name", alarm.name).add("severity", to_string(severity));
                active.push_back(
                    object.add("message", alarm.message).add("since", alarm.since).str());
            }
        }
    }
    return truncate_to_fit(active.size(), max_bytes, [&](std::size_t count) {
        return JsonObject{}
            .add_raw("active", json_list(std::span{active}.first(count), std::identity{}))
            .str();
    });
}

std::string reply_json(const control::Reply& reply, std::size_t max_bytes) {
    // Truncation removes the result first, then the values, the errors and the message.
    const std::size_t parts = reply.message.size() + reply.errors.size() + reply.values.size() + 1;
    return truncate_to_fit(parts, max_bytes, [&](std::size_t left) {
        const auto take = [&](std::size_t wanted) {
            const std::size_t taken = std::min(wanted, left);
            left -= taken;
            return taken;
        };
        control::Reply cut = reply;
        cut.message = utf8_prefix(reply.message, take(reply.message.size()));
        cut.errors.resize(take(reply.errors.size()));
        cut.values.resize(take(reply.values.size()));
        cut.result.resize(left > 0 ? reply.result.size() : 0);
        return to_json(cut);
    });
}

std::string event_json(const storage::Event& event, std::size_t max_bytes) {
    return truncate_to_fit(1, max_bytes, [&](std::size_t details) {
        return to_json(details > 0 ? event
                                   : storage::Event{event.stream, event.seq, event.ts, event.type});
    });
}

} // namespace fieldferry::uplink
