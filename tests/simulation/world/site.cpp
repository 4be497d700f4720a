#include "tests/simulation/world/site.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/core.h>

namespace fieldferry::sim {
namespace {

std::string table_name(Table table) {
    return std::array{"coil", "holding", "input"}.at(static_cast<std::size_t>(table));
}

std::string duration_yaml(Time time) {
    return time % 1s == 0s ? fmt::format("{}s", time / 1s) : fmt::format("{}ms", time / 1ms);
}

std::string value_yaml(const Site::Point& point, Raw raw) {
    return point.text_of(point.scaled(raw));
}

std::string point_yaml(const Site& site, std::size_t index) {
    const Site::Point& point = site.points[index];
    std::string text = fmt::format("      {}: {{table: {}, register: {}", point.name,
                                   table_name(site.location(index).table), point.first);
    text += point.kind == Site::Kind::u32 ? ", type: u32" : "";
    text += point.exponent != 0 ? ", scale: " + value_yaml(point, 1) : "";
    text += point.writable ? ", writable: true" : "";
    if (const auto& failsafe = point.failsafe) {
        text += ", failsafe: {value: " + value_yaml(point, failsafe->value);
        text += failsafe->after ? ", after: " + duration_yaml(*failsafe->after) : "";
        text += failsafe->on_stop ? ", on_stop: true}" : "}";
    }
    return text + "}\n";
}

std::string device_yaml(const Site& site, std::size_t index) {
    const Site::Device& device = site.devices[index];
    std::string text = fmt::format(
        "  {}:\n    {{driver: modbus, link: {}, address: {}, interval: {}{}, points: {{\n",
        device.name, site.links[device.link].name, device.address, duration_yaml(device.interval),
        device.single_writes ? ", write_function: single" : "");
    for (std::size_t point = 0; point < site.points.size(); ++point) {
        if (site.points[point].device == index) {
            text += point_yaml(site, point);
            text.insert(text.size() - 1, ",");
        }
    }
    return text.replace(text.size() - 2, 1, "}}");
}

std::string assignments_yaml(const Site& site, const char* key,
                             const std::vector<Site::Assignment>& assignments) {
    std::string text;
    for (const auto& [point, value] : assignments) {
        text += fmt::format("{}{}: {}", text.empty() ? "" : ", ", site.full_name(point),
                            value_yaml(site.points[point], value));
    }
    return text.empty() ? text : fmt::format(", {}: {{{}}}", key, text);
}

std::string alarm_yaml(const Site& site, const Site::Alarm& alarm) {
    const Site::Point& sensor = site.points[alarm.point];
    return fmt::format("  {}: {{point: {}, above: {}, hysteresis: {}{}{}{}{}{}}}\n", alarm.name,
                       site.full_name(alarm.point), value_yaml(sensor, Site::Alarm::above),
                       value_yaml(sensor, Site::Alarm::hysteresis),
                       alarm.delay > 0s ? ", delay: " + duration_yaml(alarm.delay) : "",
                       alarm.stale_after ? ", stale_after: " + duration_yaml(*alarm.stale_after)
                                         : "",
                       assignments_yaml(site, "hold", alarm.hold),
                       assignments_yaml(site, "on_raise", alarm.on_raise),
                       assignments_yaml(site, "on_clear", alarm.on_clear));
}

std::string raw_level_formula(const Site& site, std::size_t sensor) {
    return fmt::format("round({} / {})", site.full_name(sensor), site.points[sensor].scaled(1));
}

std::string computed_name(const std::string& point) {
    return fmt::format("{}.{}", Site::computed_device, point);
}

std::string computed_yaml(const Site& site) {
    std::string text = fmt::format("  {}:\n    driver: computed\n    interval: {}\n    points:\n",
                                   Site::computed_device, duration_yaml(site.computed_interval));
    for (const Site::Setting& setting : site.settings) {
        text +=
            fmt::format("      {}: {{writable: true, value: {}}}\n", setting.name,
                        setting.is_switch ? fmt::format("{}", setting.initial != 0)
                                          : fmt::format("{}, min: {}, max: {}", setting.initial,
                                                        Site::Setting::min, Site::Setting::max));
    }
    for (std::size_t formula = 0; formula < site.formulas.size(); ++formula) {
        text += fmt::format("      {}: {{formula: {}}}\n", formula_name(formula),
                            raw_level_formula(site, site.formulas[formula]));
    }
    return text;
}

std::string control_yaml(const Site& site, const Site::Control& control) {
    const std::string level = control.formula ? computed_name(formula_name(*control.formula))
                                              : raw_level_formula(site, control.sensor);
    std::string text = fmt::format("  {}: {{start: {} > {}", control.name, level,
                                   control.limit ? computed_name(site.settings[*control.limit].name)
                                                 : std::to_string(Site::Alarm::above));
    if (control.has_stop) {
        text += fmt::format(", stop: {} <= {}", level, Site::Control::stop_level);
    }
    if (control.enabled) {
        text += ", enabled: " + computed_name(site.settings[*control.enabled].name);
    }
    for (const std::size_t point : control.outputs) {
        text += (point == control.outputs.front() ? ", outputs: [" : ", ") + site.full_name(point);
    }
    text += control.alternate
                ? "], alternate: true, failover_after: " + duration_yaml(control.failover_after)
                : "]";
    return text + fmt::format(", min_on: {}, min_off: {}, stale_after: {}}}\n",
                              duration_yaml(control.min_on), duration_yaml(control.min_off),
                              duration_yaml(control.stale_after));
}

std::string server_yaml(const Site& site, const Site::Server& server) {
    std::string text = fmt::format(
        "servers:\n  panel:\n    listen: \"127.0.0.1:1502\"\n    controller: {}\n    points:\n",
        server.controller);
    const auto add = [&](std::size_t slot, const std::string& name, bool writable) {
        text += fmt::format("      {}: {{{}, register: {}, writable: {}}}\n", name,
                            site.is_switch(slot) ? "table: coil" : "type: f64",
                            slot * Site::Server::slot_words, writable);
    };
    for (std::size_t point = 0; point < site.points.size(); ++point) {
        if (site.points[point].kind != Site::Kind::counter) {
            add(point, site.full_name(point), site.points[point].writable);
        }
    }
    for (std::size_t setting = 0; setting < site.settings.size(); ++setting) {
        add(site.points.size() + setting, computed_name(site.settings[setting].name), true);
    }
    return text;
}

} // namespace

double Site::Point::scaled(Raw raw) const {
    return exponent < 0 ? raw / 10.0 : raw * (exponent > 0 ? 10.0 : 1.0);
}

Raw Site::Point::unscaled(double value) const {
    return static_cast<Raw>(std::llround(value / scaled(1)));
}

std::string Site::Point::text_of(double value) const {
    return kind == Kind::coil ? fmt::format("{}", value != 0) : fmt::format("{}", value);
}

Location Site::location(std::size_t point) const {
    const Point& each = points[point];
    const Table table = each.kind == Kind::coil ? Table::coil
                        : each.is_output()      ? Table::holding
                                                : Table::input;
    return {link_of(point), devices[each.device].address, table, each.first};
}

std::string Site::full_name(std::size_t point) const {
    return devices[points[point].device].name + '.' + points[point].name;
}

std::optional<std::size_t> Site::find(const std::string& device, const std::string& point) const {
    for (std::size_t index = 0; index < points.size(); ++index) {
        if (points[index].name == point && devices[points[index].device].name == device) {
            return index;
        }
    }
    return std::nullopt;
}

std::vector<std::size_t> Site::outputs() const {
    std::vector<std::size_t> found;
    for (std::size_t point = 0; point < points.size(); ++point) {
        if (points[point].is_output()) {
            found.push_back(point);
        }
    }
    return found;
}

std::vector<std::size_t> Site::sensors() const {
    std::vector<std::size_t> found;
    for (std::size_t point = 0; point < points.size(); ++point) {
        if (points[point].kind == Kind::sensor) {
            found.push_back(point);
        }
    }
    return found;
}

std::vector<std::size_t> Site::interlocked_with(std::size_t point) const {
    std::vector<std::size_t> others;
    for (const auto& group : interlocks) {
        if (std::ranges::count(group, point) > 0) {
            others.insert(others.end(), group.begin(), group.end());
        }
    }
    std::erase(others, point);
    return others;
}

bool Site::has_rule(std::size_t point) const {
    const auto names_it = [point](const std::vector<Assignment>& list) {
        return std::ranges::count(list, point, &Assignment::point) > 0;
    };
    const auto switches_it = [point](const Control& control) {
        return std::ranges::count(control.outputs, point) > 0;
    };
    return points[point].failsafe || std::ranges::any_of(controls, switches_it) ||
           std::ranges::any_of(alarms, [&](const Alarm& alarm) {
               return names_it(alarm.hold) || names_it(alarm.on_raise) || names_it(alarm.on_clear);
           });
}

std::string Site::yaml() const {
    std::string text = "agent: {id: site, data_dir: data}\n"
                       "uplinks:\n  cloud: {url: \"mqtt://broker.invalid\"}\nlinks:\n";
    for (std::size_t index = 0; index < links.size(); ++index) {
        const Link& link = links[index];
        text += fmt::format("  {}: {{{}: {}{}, timeout: {}, retries: {}}}\n", link.name,
                            link.serial ? "serial" : "tcp", place_of(index, link.serial),
                            link.serial ? fmt::format(", baud: {}", link.baud) : "",
                            duration_yaml(link.timeout), link.retries);
    }
    text += "devices:\n";
    for (std::size_t device = 0; device < devices.size(); ++device) {
        text += device_yaml(*this, device);
    }
    text += has_computed_device() ? computed_yaml(*this) : "";
    text += alarms.empty() ? "" : "alarms:\n";
    for (const Alarm& alarm : alarms) {
        text += alarm_yaml(*this, alarm);
    }
    text += interlocks.empty() ? "" : "interlocks:\n";
    for (const auto& group : interlocks) {
        for (const std::size_t point : group) {
            text += (point == group.front() ? "  - [" : ", ") + full_name(point);
        }
        text += "]\n";
    }
    text += std::ranges::all_of(controls, &Control::removed) ? "" : "controls:\n";
    for (const Control& control : controls) {
        text += control.removed ? "" : control_yaml(*this, control);
    }
    return server ? text + server_yaml(*this, *server) : text;
}

std::string formula_name(std::size_t formula) {
    return fmt::format("formula{}", formula);
}

std::string place_of(std::size_t link, bool serial) {
    return serial ? fmt::format("/simulated/tty{}", link) : fmt::format("plc{}.invalid", link);
}

std::string to_string(const Location& location) {
    return fmt::format("link {} slave {} {} {}", location.link, location.address,
                       table_name(location.table), location.first);
}

} // namespace fieldferry::sim
