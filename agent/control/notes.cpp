#include "agent/control/notes.hpp"

#include <stdexcept>

#include <nlohmann/json.hpp>

#include "agent/base/json.hpp"
#include "agent/base/log.hpp"

namespace fieldferry::control {
namespace {

template <typename TimePoint> std::int64_t milliseconds_of(TimePoint time) {
    return std::chrono::ceil<Duration>(time.time_since_epoch()).count();
}

Duration duration_at(const Json& json, const char* key) {
    return Duration{json.at(key).get<std::int64_t>()};
}

Value stored_value(const Json& json) {
    const auto value = to_value(json);
    if (!value) {
        throw std::invalid_argument("not a value");
    }
    return *value;
}

Json output_json(const PhysicalOutput& output) {
    return {{"port", output.port},
            {"driver", output.driver},
            {"address", output.address},
            {"baud", output.baud},
            {"location", output.location}};
}

std::optional<PhysicalOutput> stored_output(const Json& json) {
    if (!json.contains("output")) {
        return std::nullopt;
    }
    const Json& output = json.at("output");
    return PhysicalOutput{output.at("port"), output.at("driver"), output.at("address"),
                          output.at("baud"), output.at("location")};
}

Json time_json(std::optional<Steady::time_point> time) {
    return time ? Json(milliseconds_of(*time)) : Json();
}

std::optional<Steady::time_point> stored_time(const Json& json, const char* key) {
    return json.at(key).is_null() ? std::nullopt
                                  : std::optional{Steady::time_point{duration_at(json, key)}};
}

void read_note(const Json& json, PendingNote& note) {
    note = {json.at("named"), json.at("digest"), json.at("audit")};
}

void read_note(const Json& json, EventNote& note) {
    note = {Timestamp{duration_at(json, "ts")}, json.at("type"), json.at("details")};
}

void read_note(const Json& json, RestoreNote& note) {
    note.value = stored_value(json.at("value"));
    note.due = Steady::time_point{duration_at(json, "due")};
    note.length = duration_at(json, "length");
    json.at("boot").get_to(note.boot);
    note.control = json.value("control", "");
    note.output = stored_output(json);
    if (note.output) {
        json.at("point").get_to(note.point);
        note.raw = stored_value(json.at("raw"));
    }
}

void read_note(const Json& json, AlarmNote& note) {
    json.at("active").get_to(note.active);
    json.at("stale").get_to(note.stale);
    note.since = Timestamp{duration_at(json, "since")};
    note.value = to_value(json.at("value"));
    json.at("owed").get_to(note.pending_writes);
}

void read_note(const Json& json, ControlNote& note) {
    ControlState& state = note.state;
    json.at("enabled").get_to(state.enabled);
    json.at("wanted").get_to(state.wanted);
    json.at("running").get_to(state.running);
    state.bad_since = stored_time(json, "bad_since");
    json.at("boot").get_to(note.boot);
    for (const Json& output : json.at("outputs")) {
        if (output.at("turn").get<bool>()) {
            state.turn = state.outputs.size();
        }
        note.outputs.push_back({{output.at("device"), output.at("point")}, stored_output(output)});
        state.outputs.push_back({output.at("on"), output.at("driven"),
                                 stored_time(output, "started_at"),
                                 stored_time(output, "stopped_at")});
    }
}

void read_note(const Json& json, OutageNote& note) {
    if (!json.at("length").is_null()) {
        note.length = duration_at(json, "length");
    }
    note.at = Steady::time_point{duration_at(json, "at")};
    json.at("boot").get_to(note.boot);
}

Reply read_reply(const Json& json) {
    Reply reply{.id = json.at("id"), .status = Status::unknown};
    reply.ts = Timestamp{duration_at(json, "ts")};
    for (const Status status : {Status::ok, Status::rejected, Status::expired, Status::failed}) {
        if (json.at("status").get<std::string>() == to_string(status)) {
            reply.status = status;
        }
    }
    const Json values = json.value("values", Json::object());
    for (const auto& item : values.items()) {
        reply.values.emplace_back(item.key(), stored_value(item.value()));
    }
    const Json errors = json.value("errors", Json::object());
    for (const auto& item : errors.items()) {
        reply.errors.emplace_back(item.key(), item.value().get<std::string>());
    }
    if (json.contains("result")) {
        reply.result = dump_json(json.at("result"));
    }
    reply.message = json.value("note", "");
    if (json.contains("error")) {
        json.at("error").at("code").get_to(reply.code);
        json.at("error").at("message").get_to(reply.message);
    }
    return reply;
}

} // namespace

std::string encode(const PendingNote& note) {
    return dump_json({{"named", note.named}, {"digest", note.digest}, {"audit", note.audit}});
}

std::string encode(const EventNote& note) {
    return dump_json(
        {{"ts", milliseconds_of(note.ts)}, {"type", note.type}, {"details", note.details}});
}

std::string encode(const RestoreNote& note) {
    Json json{{"value", fieldferry::to_json(note.value)},
              {"due", milliseconds_of(note.due)},
              {"length", note.length.count()},
              {"boot", note.boot}};
    if (const auto& output = note.output) {
        json["point"] = note.point;
        json["raw"] = fieldferry::to_json(note.raw);
        json["output"] = output_json(*output);
    }
    if (!note.control.empty()) {
        json["control"] = note.control;
    }
    return dump_json(json);
}

std::string encode(const AlarmNote& note) {
    return dump_json({{"active", note.active},
                      {"stale", note.stale},
                      {"since", milliseconds_of(note.since)},
                      {"value", note.value ? fieldferry::to_json(*note.value) : Json()},
                      {"owed", note.pending_writes}});
}

std::string encode(const ControlNote& note) {
    const ControlState& state = note.state;
    Json outputs = Json::array();
    for (std::size_t i = 0; i < note.outputs.size(); ++i) {
        const ControlNote::Output& output = note.outputs[i];
        outputs.push_back({{"device", output.point.device},
                           {"point", output.point.point},
                           {"turn", state.turn == i},
                           {"on", state.outputs[i].on},
                           {"driven", state.outputs[i].driven},
                           {"started_at", time_json(state.outputs[i].started_at)},
                           {"stopped_at", time_json(state.outputs[i].stopped_at)}});
        if (output.physical) {
            outputs.back()["output"] = output_json(*output.physical);
        }
    }
    return dump_json({{"enabled", state.enabled},
                      {"wanted", state.wanted},
                      {"running", state.running},
                      {"bad_since", time_json(state.bad_since)},
                      {"boot", note.boot},
                      {"outputs", outputs}});
}

std::string encode(const OutageNote& note) {
    return dump_json({{"length", note.length ? Json(note.length->count()) : Json()},
                      {"at", milliseconds_of(note.at)},
                      {"boot", note.boot}});
}

template <typename Note>
std::vector<std::pair<std::string, Note>> decode_all(const storage::Notes& notes) {
    std::vector<std::pair<std::string, Note>> decoded;
    for (const auto& [key, text] : notes) {
        if (!key.starts_with(Note::prefix)) {
            continue;
        }
        try {
            Note note;
            read_note(Json::parse(text), note);
            decoded.emplace_back(key.substr(Note::prefix.size()), std::move(note));
        } catch (const std::exception&) {
            log::error("the journal entry {} is corrupt, and is ignored", key);
        }
    }
    return decoded;
}

template std::vector<std::pair<std::string, PendingNote>> decode_all(const storage::Notes&);
template std::vector<std::pair<std::string, EventNote>> decode_all(const storage::Notes&);
template std::vector<std::pair<std::string, RestoreNote>> decode_all(const storage::Notes&);
template std::vector<std::pair<std::string, AlarmNote>> decode_all(const storage::Notes&);
template std::vector<std::pair<std::string, ControlNote>> decode_all(const storage::Notes&);
template std::vector<std::pair<std::string, OutageNote>> decode_all(const storage::Notes&);

std::optional<Reply> decode_reply(const std::string& text) {
    try {
        return read_reply(Json::parse(text));
    } catch (const std::exception&) {
        return std::nullopt;
    }
}

} // namespace fieldferry::control
