#include <algorithm>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/cli/client.hpp"

namespace fieldferry::cli {
namespace {

/// Arguments are text. The point's type decides whether "off" is a label, a boolean or a string.
Json typed_value(const std::string& text, const Json* point) {
    const auto is_label = [&](const Json& label) {
        return lower(label.get<std::string>()) == lower(text);
    };
    if (point != nullptr &&
        (point->at("type") == "string" ||
         (point->contains("labels") &&
          std::any_of(point->at("labels").begin(), point->at("labels").end(), is_label)))) {
        return text;
    }
    if (const auto on = parse_switch(text)) {
        return *on;
    }
    return to_json(parse_number(text).value_or(text));
}

Json command_of(const Arguments& arguments, std::map<std::string, const Json*>& points) {
    Json command{{"set", Json::object()}};
    for (const std::string& assignment : arguments.values("ASSIGNMENT")) {
        const std::size_t equals = assignment.find('=');
        const std::string name = assignment.substr(0, equals);
        if (equals == std::string::npos || name.empty()) {
            throw ExitError(Exit::usage, fmt::format("`{}` is not POINT=VALUE, such as relay1=on",
                                                     printable(assignment)));
        }
        if (command["set"].contains(name)) {
            throw ExitError(Exit::usage, fmt::format("`{}` is given twice", printable(name)));
        }
        command["set"][name] = typed_value(assignment.substr(equals + 1), points[name]);
    }
    if (const auto duration = arguments.value("--for")) {
        if (!parse_duration(*duration)) {
            throw ExitError(Exit::usage, "--for needs a duration, such as 5s or 10m");
        }
        command["for"] = *duration;
    }
    if (const auto id = arguments.value("--id")) {
        command["id"] = *id;
    }
    if (arguments.has("--confirm")) {
        command["confirm"] = true;
    }
    return command;
}

void print_reply(const Json& reply, std::map<std::string, const Json*>& points) {
    std::vector<std::vector<std::string>> rows;
    const Json values = reply.value("values", Json::object());
    for (const auto& value : values.items()) {
        rows.push_back({value.key(), show_value(value.value(), points[value.key()])});
    }
    fmt::print("{}\n{}", reply.value("status", ""), format_table(rows, "  "));
    if (reply.contains("note")) {
        fmt::print("{}\n", printable(reply.value("note", "")));
    }
}

Exit write_device(const Arguments& arguments) {
    const std::string name = *arguments.value("DEVICE");
    const auto api = api_for_device(arguments, name, app::StandaloneMode::write);
    const Json device = call_api(*api, {.path = "devices/" + name});
    auto points = points_by_name(device);
    const Json reply = call_api(*api, {.method = api::Request::Method::post,
                                       .path = "devices/" + name + "/command",
                                       .body = dump_json(command_of(arguments, points))});
    if (arguments.json) {
        fmt::print("{}\n", dump_json(reply));
    } else {
        print_reply(reply, points);
    }
    if (reply.at("status") == "ok") {
        return Exit::success;
    }
    std::fflush(stdout);
    const std::string code = reply.at("error").value("code", "");
    throw ExitError(
        Exit::failure,
        fmt::format("{}: {}{}", code, printable(reply.at("error").value("message", "")),
                    code == "needs_confirm" ? " (on the command line, add --confirm)" : ""));
}

const SubcommandRegistration write_registration{{
    .name = "write",
    .summary = "Write points or parameters, with the same checks as for MQTT commands",
    .argument_specs =
        {{.name = "DEVICE", .help = "The name of a device in the configuration", .required = true},
         {.name = "ASSIGNMENT",
          .help = "A number in the point's unit, a label, or on or off",
          .placeholder = "POINT=VALUE",
          .required = true,
          .repeated = true},
         {"--for", "Restore the previous values after this time; needs a running agent",
          "DURATION"},
         {"--confirm", "Allow writing a guarded point"},
         {"--id", "The command's ID; a repeated command with the same ID writes nothing", "ID"}},
    .examples = "Examples:\n"
                "  fieldferry write io relay1=on --for 5s\n"
                "  fieldferry write tank address=2 --confirm",
    .run = write_device,
}};

} // namespace
} // namespace fieldferry::cli
