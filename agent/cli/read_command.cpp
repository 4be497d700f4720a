#include <cstdio>
#include <thread>

#include <fmt/core.h>
#include <nlohmann/json.hpp>
#include <unistd.h>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/cli/client.hpp"
#include "agent/cli/raw_view.hpp"

namespace fieldferry::cli {
namespace {

void print_trace(const Json& trace) {
    const std::map<std::string, std::string> marks{
        {"sent", "->"}, {"received", "<-"}, {"discarded", "<x"}};
    for (const Json& entry : trace) {
        const Timestamp at{Duration{entry.at("ts").get<std::int64_t>()}};
        fmt::print(stderr, "{} {} {}\n", format_time(at).substr(11), marks.at(entry.at("kind")),
                   entry.at("hex").get<std::string>());
    }
}

std::string readings_table(const Json& answer, const Json& device) {
    auto points = points_by_name(device);
    std::vector<std::vector<std::string>> rows;
    for (const auto& value : answer.at("values").items()) {
        rows.push_back({value.key(), show_value(value.value(), points[value.key()])});
    }
    for (const auto& error : answer.at("errors").items()) {
        rows.push_back({error.key(), "error: " + error.value().get<std::string>()});
    }
    return format_table(rows);
}

api::Request read_request(const Arguments& arguments, const std::string& device) {
    api::Request request{.path = "devices/" + device + "/read"};
    request.query["trace"] = arguments.has("--trace") ? "1" : "0";
    if (const auto range = arguments.value("--raw")) {
        if (arguments.has("--parameters") || !arguments.values("POINT").empty()) {
            throw ExitError(
                Exit::usage,
                "--raw reads registers, so it cannot be combined with POINT or --parameters");
        }
        request.path = "devices/" + device + "/registers";
        add_register_query(request, *range);
        return request;
    }
    request.query["parameters"] = arguments.has("--parameters") ? "1" : "0";
    request.query["points"] = join(arguments.values("POINT"), ",");
    return request;
}

/// Returns whether every point was read.
bool read_once(api::Api& api, const Arguments& arguments, const std::string& device) {
    Json answer = call_api(api, read_request(arguments, device));
    if (answer.contains("trace")) {
        print_trace(answer.at("trace"));
        answer.erase("trace");
    }
    if (answer.contains("error")) {
        const Json& error = answer.at("error");
        fmt::print(stderr, "{}: {}: {}\n", device, error.at("code").get<std::string>(),
                   printable(error.at("message").get<std::string>()));
        return false;
    }
    if (arguments.has("--raw")) {
        if (arguments.json) {
            add_raw_readings(answer);
        }
        fmt::print("{}", arguments.json ? dump_json(answer) + '\n' : raw_tables(answer));
        return true;
    }
    if (arguments.json) {
        fmt::print("{}\n", dump_json(answer));
    } else {
        fmt::print("{}", readings_table(answer, call_api(api, {.path = "devices/" + device})));
    }
    return answer.at("errors").empty();
}

Exit read_device(const Arguments& arguments) {
    const std::string device = *arguments.value("DEVICE");
    const auto api = api_for_device(arguments, device, app::StandaloneMode::read);
    if (!arguments.has("--watch")) {
        return read_once(*api, arguments, device) ? Exit::success : Exit::failure;
    }
    const Duration interval{
        call_api(*api, {.path = "devices/" + device}).value("interval_ms", 0LL)};
    // Ends with a signal, or when the output pipe is closed.
    while (std::fflush(stdout) == 0) {
        const auto began = Steady::now();
        if (!arguments.json) {
            fmt::print("\n{}  {}\n", device, format_time(wall_clock()));
        }
        read_once(*api, arguments, device);
        if (std::fflush(stdout) != 0) {
            break;
        }
        std::this_thread::sleep_until(began + interval);
    }
    return Exit::success;
}

const SubcommandRegistration read_registration{{
    .name = "read",
    .summary = "Read a device now",
    .argument_specs =
        {{.name = "DEVICE", .help = "The name of a device in the configuration", .required = true},
         {.name = "POINT", .help = "Points or parameters (default: every point)", .repeated = true},
         {"--parameters", "Read all parameters instead of the points"},
         {"--raw",
          "Show Modbus registers, such as input:0-7, decoded as every data type and byte order",
          "RANGE"},
         {"--watch", "Read again at the device's interval, until Ctrl-C"},
         {"--trace", "Print the bytes sent and received to standard error"}},
    .examples = "Examples:\n"
                "  fieldferry read boiler\n"
                "  fieldferry read boiler temperature --watch --trace\n"
                "  fieldferry read boiler --raw holding:10-13",
    .run = read_device,
}};

} // namespace
} // namespace fieldferry::cli
