#include <algorithm>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/base/json.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/cli/listing.hpp"
#include "agent/uplink/record_json.hpp"

namespace fieldferry::cli {
namespace {

std::string event_type_argument(const Arguments& arguments) {
    const std::vector<std::string> types{
        "start",    "stop",    "online", "offline", "alarm",       "command", "commands_rejected",
        "failsafe", "control", "config", "dropped", "buffer_reset"};
    std::string type = arguments.value("--type").value_or("");
    if (!type.empty() && std::ranges::find(types, type) == types.end()) {
        const std::string hint = did_you_mean(type, types);
        throw ExitError(Exit::usage,
                        fmt::format("unknown event type `{}`; {}", printable(type),
                                    hint.empty() ? "choose from " + join(types) : hint));
    }
    return type;
}

/// Text is quoted unless it is one word, so that it cannot be mistaken for more fields.
std::string event_field(const Json& value) {
    const auto* text = value.get_ptr<const std::string*>();
    const bool bare =
        text != nullptr && !text->empty() && text->find_first_of(" =\"") == std::string::npos;
    return bare ? *text : dump_json(value);
}

std::string event_line(const storage::Event& event) {
    std::string line = fmt::format("{}  {:<12}", format_time(event.ts), event.type);
    const Json details = Json::parse(event.details, nullptr, false);
    if (details.is_object()) {
        for (const auto& field : details.items()) {
            const bool is_time = field.key() == "last_seen" && field.value().is_number_integer();
            line += fmt::format(
                " {}={}", field.key(),
                is_time ? format_time(Timestamp{Duration{field.value().get<std::int64_t>()}})
                        : event_field(field.value()));
        }
    }
    return printable(trim(line));
}

Exit list_events(const Arguments& arguments) {
    storage::HistoryFilter filter = time_range_filter(arguments);
    filter.type = event_type_argument(arguments);
    abort_unless(storage::read_events(data_dir(arguments), filter, [&](const auto& event) {
        return write_output((arguments.json ? uplink::to_json(event) : event_line(event)) + '\n');
    }));
    return Exit::success;
}

const SubcommandRegistration events_registration{{
    .name = "events",
    .summary = "Print stored events, including the audit log of commands",
    .argument_specs = {{"--type",
                        "Only events of this type, such as command, alarm, offline or dropped",
                        "TYPE"},
                       since_flag(),
                       until_flag()},
    .examples = "Examples:\n"
                "  fieldferry events --type command --since 7d\n"
                "  fieldferry events --json | tail -n 1",
    .run = list_events,
}};

} // namespace
} // namespace fieldferry::cli
