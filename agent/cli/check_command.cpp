#include <algorithm>
#include <cmath>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/base/json.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/cli/check_computed.hpp"
#include "agent/cli/server_report.hpp"
#include "agent/cli/settings.hpp"
#include "agent/config/control_settings.hpp"
#include "agent/config/remote/changes.hpp"
#include "agent/polling/forecast.hpp"
#include "agent/uplink/uplinks.hpp"

namespace fieldferry::cli {
namespace {

struct CheckReport {
    const config::Settings& site;
    std::vector<polling::LinkForecast> links = polling::forecast(site);
    std::vector<std::pair<std::string, std::string>> overrides =
        config::shown_overrides(site, uplink::platform_specs());
    std::vector<std::string> warnings = site.warnings;
};

std::string counted(std::size_t count, std::string_view thing) {
    return fmt::format("{} {}{}", count, thing, count == 1 ? "" : "s");
}

std::string link_description(const config::LinkSettings& link) {
    if (link.kind == config::LinkKind::serial) {
        return "serial " + link.path;
    }
    return (link.kind == config::LinkKind::tcp ? "tcp " : "listen ") + to_string(link.endpoint);
}

std::vector<std::string> urls_of(const config::UplinkSettings& uplink) {
    std::vector<std::string> urls;
    for (const config::BrokerUrl& url : uplink.urls) {
        urls.push_back(to_string(url));
    }
    return urls;
}

void print_link_report(const polling::LinkForecast& link, const config::Settings& site) {
    fmt::print("\nlink {}: {}, {:g} requests/s{}\n", link.link->name,
               printable(link_description(*link.link)),
               std::ceil(100 * link.requests_per_second) / 100,
               link.load ? fmt::format(", {:.0f}% busy", std::ceil(100 * *link.load)) : "");
    std::vector<std::vector<std::string>> rows;
    auto request = link.requests.begin();
    for (const auto& device : site.devices) {
        if (device->link != link.link->name) {
            continue;
        }
        const Placement& at = device->setup.placement;
        std::vector<std::string> row{
            device->name, device->driver->info().name,
            fmt::format("address {}{}", at.address,
                        link.load ? fmt::format(", {} {}", at.line.baud, to_string(at.line.format))
                                  : "")};
        for (; request != link.requests.end() && request->device == device->name; ++request) {
            row.insert(row.end(), {request->description, counted(request->points, "point"),
                                   "every " + format_duration(request->interval)});
            rows.push_back(std::exchange(row, {"", "", ""}));
        }
        if (!device->catalog->complete() || !row.front().empty()) {
            row.emplace_back(device->catalog->complete()
                                 ? "nothing to poll"
                                 : "points are read from the device when it first answers");
            rows.push_back(std::move(row));
        }
    }
    fmt::print("{}", format_table(rows, "  "));
}

bool has_stop_failsafe(const config::Settings& site, const config::PointRef& output) {
    return std::ranges::any_of(site.devices, [&](const auto& device) {
        const devices::Point* point =
            device->name == output.device ? device->catalog->find(output.point) : nullptr;
        return point != nullptr && point->write->failsafe && point->write->failsafe->on_stop;
    });
}

void print_control_report(const config::ControlSettings& control, const config::Settings& site) {
    const config::Switching& switching = control.switching;
    std::vector<std::string> outputs;
    std::vector<std::string> left_on;
    for (const config::PointRef& output : control.outputs) {
        outputs.push_back(to_string(output));
        if (!has_stop_failsafe(site, output)) {
            left_on.push_back(outputs.back());
        }
    }
    fmt::print("\ncontrol {}: {}{}\n", control.name, join(outputs),
               outputs.size() == 1   ? ""
               : switching.alternate ? ", in turn"
                                     : ", together");
    const auto after = [](Duration time, std::string_view what) {
        return time > Duration{0} ? fmt::format(", after {} {}", format_duration(time), what) : "";
    };
    std::vector<std::vector<std::string>> rows{
        {"start", printable(control.start.text()) + after(switching.min_off, "off")},
        {"stop", (control.stop ? printable(control.stop->text()) : "when `start` is false") +
                     after(switching.min_on, "on")},
        {"bad input", "off after " + format_duration(switching.stale_after)}};
    if (control.enabled) {
        rows.push_back({"enabled", printable(control.enabled->text())});
    }
    if (!left_on.empty()) {
        rows.push_back({"agent stops", "does not switch off " + join(left_on) +
                                           "; see `failsafe` with `on_stop`"});
    }
    fmt::print("{}", format_table(rows, "  "));
}

void print_controls(const config::Settings& site) {
    for (const auto& control : site.controls) {
        print_control_report(*control, site);
    }
    for (const auto& write : site.auto_writes) {
        fmt::print("{}auto_write {}: {}, every {}\n", write == site.auto_writes.front() ? "\n" : "",
                   to_string(write->target), printable(write->value.text()),
                   format_duration(write->every));
    }
}

void print_report(const CheckReport& report) {
    const config::Settings& site = report.site;
    std::size_t points = 0;
    for (const auto& device : site.devices) {
        points += device->catalog->polled_count();
    }
    fmt::print("{} is valid: {}, {}, {}, {}\n", site.file.string(),
               counted(site.devices.size(), "device"), counted(points, "point"),
               counted(site.alarms.size(), "alarm"), counted(site.interlocks.size(), "interlock"));
    for (const polling::LinkForecast& link : report.links) {
        print_link_report(link, site);
    }
    print_computed(site);
    print_controls(site);
    print_servers(site);
    fmt::print("\nbuffer: up to {} in {}, committed every {}\n", format_size(site.buffer.max_size),
               site.agent.data_dir.string(), format_duration(site.buffer.commit_interval));
    for (const config::UplinkSettings& uplink : site.uplinks) {
        fmt::print("uplink {}: {}\n", uplink.name,
                   uplink.urls.empty() ? uplink.platform
                                       : uplink.platform + ", " + join(urls_of(uplink), " or "));
    }
    if (site.uplinks.empty()) {
        fmt::print("no uplink: readings are only stored\n");
    }
    if (site.console) {
        fmt::print("console: http{}://{}{}\n", site.console->cert.empty() ? "" : "s",
                   to_string(site.console->listen),
                   site.console->password.empty() ? ", read-only" : "");
    }
    for (const auto& [key, value] : report.overrides) {
        fmt::print("override, set remotely: {} = {}\n", printable(key), printable(value));
    }
}

Json controls_as_json(const config::Settings& site) {
    Json controls = Json::array();
    for (const auto& control : site.controls) {
        Json outputs = Json::array();
        for (const config::PointRef& output : control->outputs) {
            outputs.push_back(to_string(output));
        }
        controls.push_back({{"name", control->name},
                            {"outputs", std::move(outputs)},
                            {"alternate", control->switching.alternate}});
    }
    return controls;
}

Json report_as_json(const CheckReport& report) {
    Json json{{"valid", true},
              {"links", Json::array()},
              {"uplinks", Json::array()},
              {"computed", computed_as_json(report.site)},
              {"summaries", summaries_as_json(report.site)},
              {"controls", controls_as_json(report.site)},
              {"servers", servers_as_json(report.site)},
              {"overrides", Json::object()},
              {"warnings", report.warnings}};
    for (const polling::LinkForecast& link : report.links) {
        Json entry{{"name", link.link->name},
                   {"requests_per_second", link.requests_per_second},
                   {"load", link.load ? Json(*link.load) : Json()},
                   {"requests", Json::array()}};
        for (const auto& request : link.requests) {
            entry["requests"].push_back({{"device", request.device},
                                         {"reads", request.description},
                                         {"points", request.points},
                                         {"interval_ms", request.interval.count()}});
        }
        json["links"].push_back(std::move(entry));
    }
    for (const config::UplinkSettings& uplink : report.site.uplinks) {
        json["uplinks"].push_back(
            {{"name", uplink.name}, {"platform", uplink.platform}, {"urls", urls_of(uplink)}});
    }
    for (const auto& [key, value] : report.overrides) {
        json["overrides"][key] = Json::parse(value);
    }
    return json;
}

Exit check_configuration(const Arguments& arguments) {
    const config::Loaded loaded = config::load(arguments.config_file, uplink::platform_specs());
    config::ConfigErrors errors = loaded ? config::ConfigErrors{} : loaded.error();
    for (std::size_t i = 0; loaded && i < (*loaded)->unusable.size(); ++i) {
        errors.push_back((*loaded)->unusable[i].reason);
    }
    if (!errors.empty()) {
        if (arguments.json) {
            fmt::print("{}\n", dump_json({{"valid", false}, {"mistakes", errors}}));
        }
        throw ExitError(Exit::usage, join(errors, "\n"));
    }

    CheckReport report{**loaded};
    for (const polling::LinkForecast& link : report.links) {
        if (link.load > 0.8) {
            report.warnings.push_back(fmt::format(
                "link {}: it would be {:.0f}% busy, not counting the devices' response times, so "
                "polls may be skipped; increase an `interval` or the baud rate",
                link.link->name, 100 * *link.load));
        }
    }
    if (arguments.json) {
        fmt::print("{}\n", dump_json(report_as_json(report)));
    } else {
        print_report(report);
    }
    std::fflush(stdout);
    for (const std::string& warning : report.warnings) {
        fmt::print(stderr, "warning: {}\n", warning);
    }
    return Exit::success;
}

const SubcommandRegistration check_registration{{
    .name = "check",
    .summary = "Validate the configuration, and print what will be polled",
    .examples = "It connects to no device or broker, so you can run it while the agent runs.",
    .run = check_configuration,
}};

} // namespace
} // namespace fieldferry::cli
