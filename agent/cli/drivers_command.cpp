#include <algorithm>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/base/json.hpp"
#include "agent/base/text.hpp"
#include "agent/cli/settings.hpp"
#include "agent/config/options.hpp"
#include "agent/config/profiles.hpp"
#include "agent/devices/built_in_drivers.hpp"
#include "agent/devices/plugins.hpp"

namespace fieldferry::cli {
namespace {

Json describe_options(std::span<const OptionSpec> specs) {
    Json options = Json::array();
    for (const OptionSpec& spec : specs) {
        options.push_back({{"name", spec.name},
                           {"takes", config::describe_option(spec)},
                           {"required", spec.required},
                           {"default", spec.fallback},
                           {"help", spec.help}});
    }
    return options;
}

Json describe_catalog(const devices::Catalog& catalog) {
    Json points = Json::array();
    for (const devices::Point& point : catalog.points()) {
        Json entry{{"name", point.name},
                   {"type", to_string(point.type)},
                   {"unit", point.unit},
                   {"parameter", point.parameter},
                   {"writable", point.write != nullptr},
                   {"guarded", point.write && point.write->guarded},
                   {"description", point.description}};
        if (point.write && point.write->min && point.write->max) {
            entry["min"] = *point.write->min;
            entry["max"] = *point.write->max;
        }
        points.push_back(std::move(entry));
    }
    return points;
}

/// The agent reads these keys itself, so they are not among a driver's.
std::vector<OptionSpec> computed_point_options() {
    return {{.name = "formula", .help = "a calculation from other points"},
            {.name = "value", .help = "the first value of a setting"},
            {.name = "hours", .help = "a total of the time for which this formula is true"},
            {.name = "count", .help = "a total of this formula's changes to true"},
            {.name = "integral", .help = "a total of this formula times hours"},
            {.name = "increase", .help = "a total of this counter's rises"},
            {.name = "rate", .help = "this formula's change per second"},
            {.name = "reset",
             .kind = OptionKind::choice,
             .help = "when a total starts again from 0",
             .choices = {"hour", "day", "week", "month"}}};
}

Json describe_driver(const std::string& name, std::span<const std::filesystem::path> folders) {
    const auto driver = devices::load_driver(name, folders);
    if (!driver) {
        return {{"name", name}, {"kind", "driver"}, {"summary", driver.error()}, {"broken", true}};
    }
    const DriverInfo& info = (*driver)->info();
    const config::DeviceSettings example{
        .driver = *driver,
        .setup = {.placement = {std::max(info.min_address, 1), info.factory_line},
                  .framing = info.framings.empty() ? Framing::rtu : info.framings.front(),
                  .options = config::default_options(info.options, info.example)}};
    const Created device = (*driver)->create(example.setup);
    const auto points = device ? (*device)->points() : std::vector<PointInfo>{};
    return {{"name", name},
            {"kind", "driver"},
            {"summary", info.summary},
            {"addresses", {info.min_address, info.max_address}},
            {"baud", info.factory_line.baud},
            {"format", to_string(info.factory_line.format)},
            {"learns_points", info.learns_points},
            {"options", describe_options(info.options)},
            {"point_options",
             describe_options(*driver == devices::computed_driver() ? computed_point_options()
                                                                    : info.point_options)},
            {"points", describe_catalog(*config::learn_catalog(example, points).catalog)}};
}

Json describe_profile(const std::string& name) {
    const auto profile = config::load_shipped_profile(name);
    if (!profile) {
        return {
            {"name", name}, {"kind", "profile"}, {"summary", profile.error()}, {"broken", true}};
    }
    return {{"name", name},
            {"kind", "profile"},
            {"summary", profile->summary},
            {"driver", profile->device->driver->info().name},
            {"file", config::shipped_profile(name).string()},
            {"points", describe_catalog(*profile->device->catalog)}};
}

void print_options(const char* heading, const Json& options) {
    std::vector<std::vector<std::string>> rows;
    for (const Json& option : options) {
        const std::string fallback = option.at("default");
        rows.push_back({option.at("name"), option.at("help")});
        rows.push_back({"", option.at("takes").get<std::string>() +
                                (option.at("required") == true ? "; required"
                                 : fallback.empty()            ? ""
                                                               : "; default " + fallback)});
    }
    if (!rows.empty()) {
        fmt::print("\n{}:\n{}", heading, format_table(rows, "  "));
    }
}

void print_described_points(const char* heading, const Json& points, bool parameters) {
    std::vector<std::vector<std::string>> rows;
    for (const Json& point : points) {
        std::string access = point.at("guarded") == true    ? "guarded"
                             : point.at("writable") == true ? "writable"
                                                            : "";
        if (point.contains("min")) {
            access += fmt::format(", {} to {}", point.at("min").get<double>(),
                                  point.at("max").get<double>());
        }
        if (point.at("parameter") == parameters) {
            rows.push_back({point.at("name"), point.at("type"), point.at("unit"), access,
                            point.at("description")});
        }
    }
    if (!rows.empty()) {
        fmt::print("\n{}:\n{}", heading, format_table(rows, "  "));
    }
}

void print_description(const Json& entry) {
    const auto text = [&](const char* key) { return entry.at(key).get<std::string>(); };
    fmt::print("{}: {}\n", text("name"), text("summary"));
    if (entry.at("kind") == "profile") {
        fmt::print("A profile for the {} driver, in {}\n", text("driver"), text("file"));
    } else {
        if (entry.at("name") != devices::computed_driver()->info().name) {
            fmt::print("Addresses {} to {}; default line settings {} {}\n",
                       entry.at("addresses")[0].get<int>(), entry.at("addresses")[1].get<int>(),
                       entry.at("baud").get<int>(), text("format"));
        }
        print_options("options", entry.at("options"));
        print_options("point options", entry.at("point_options"));
    }
    print_described_points(entry.value("options", Json::array()).empty() ? "points"
                                                                         : "example points",
                           entry.at("points"), false);
    print_described_points("parameters", entry.at("points"), true);
    if (entry.value("learns_points", false)) {
        fmt::print("\nThe points are read from the device when it first answers. To list them, run "
                   "`fieldferry read DEVICE`.\n");
    }
}

Exit list_drivers(const Arguments& arguments) {
    // It must also work before there is a configuration.
    const auto folders = config::load_agent_section(arguments.config_file)
                             .value_or(config::AgentSettings{})
                             .plugin_dirs;
    const auto wanted = arguments.value("NAME");
    std::vector<std::string> names = devices::driver_names(folders);
    const std::size_t drivers = names.size();
    std::ranges::copy(config::profile_names(), std::back_inserter(names));

    Json found = Json::array();
    std::vector<std::vector<std::string>> rows;
    for (std::size_t i = 0; i < names.size(); ++i) {
        if (!wanted || lower(*wanted) == lower(names[i])) {
            found.push_back(i < drivers ? describe_driver(names[i], folders)
                                        : describe_profile(names[i]));
            rows.push_back({found.back().at("kind"), names[i], found.back().at("summary")});
        }
    }
    if (!wanted) {
        fmt::print("{}\n", arguments.json
                               ? dump_json(found)
                               : format_table(rows) +
                                     "\n`fieldferry drivers NAME` shows options and points.");
    } else if (found.empty()) {
        const std::string hint = did_you_mean(*wanted, names);
        throw ExitError(Exit::usage,
                        fmt::format("there is no driver or profile `{}`; {}", *wanted,
                                    hint.empty() ? "choose from " + join(names) : hint));
    } else if (found[0].contains("broken")) {
        throw ExitError(Exit::failure, found[0].at("summary"));
    } else if (arguments.json) {
        fmt::print("{}\n", dump_json(found[0]));
    } else {
        print_description(found[0]);
    }
    return Exit::success;
}

const SubcommandRegistration drivers_registration{{
    .name = "drivers",
    .summary = "List the drivers and profiles, or show the options and points of one",
    .argument_specs = {{"NAME", "The name of a driver or a profile"}},
    .examples = "Example:\n  fieldferry drivers kl-m4603",
    .run = list_drivers,
}};

} // namespace
} // namespace fieldferry::cli
