#include <algorithm>
#include <set>

#include <fmt/core.h>

#include "agent/base/pattern.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/config/names.hpp"
#include "agent/config/sections/sections.hpp"
#include "agent/config/summary.hpp"
#include "agent/devices/built_in_drivers.hpp"

namespace fieldferry::config {
namespace {

/// An exact name is the most specific, and then the pattern with the most other characters.
std::size_t specificity(const SummarySettings::Rule& rule) {
    const auto stars = static_cast<std::size_t>(std::ranges::count(rule.pattern, '*'));
    return stars == 0 ? SIZE_MAX : rule.pattern.size() - stars;
}

std::vector<SummarySettings::Rule> read_summary_rules(const Field& field) {
    std::vector<SummarySettings::Rule> rules;
    for (const Field& entry : field.entries()) {
        SummarySettings::Rule rule{.pattern = entry.key(), .adds_suffix = entry.node().is_list()};
        if (rule.pattern.starts_with('!')) {
            entry.error("to leave points out, give them no function, as in `\"status*\": []`");
        }
        for (const Field& item : entry.items()) {
            if (const auto chosen = item.choice({aggregate_names.begin(), aggregate_names.end()})) {
                const auto function = static_cast<compute::AggregateFunction>(*chosen);
                if (std::ranges::count(rule.functions, function) > 0) {
                    item.error("this function is listed twice");
                } else {
                    rule.functions.push_back(function);
                }
            }
        }
        const auto less_specific = [&](const auto& other) {
            return specificity(other) < specificity(rule);
        };
        rules.insert(std::ranges::find_if(rules, less_specific), rule);
    }
    return rules;
}

class SummaryReader {
public:
    SummaryReader(std::vector<std::string>& names, Settings& site)
        : names_(names), source_names_(names), taken_(names.begin(), names.end()), site_(site) {
        for (const auto& device : site.devices) {
            sources_.emplace(device->name, device);
            points_ += device->catalog->points().size();
        }
    }

    void read(const Field& entry) {
        using namespace std::chrono_literals;
        Section section{entry};
        const Field every = section.required("every", "the length of a window, such as 1m");
        const auto length = every.duration(100ms, 24h);
        if (length && 24h % *length != 0ms) {
            every.must_be("a length that divides a day, such as 10s, 1m, 15m, 1h or 1d");
        }
        const Field points = section.required(
            "points",
            "a function for each point or pattern, such as {power: mean, \"energy*\": last}");
        const SummarySettings common{
            .name = entry.key(), .rules = read_summary_rules(points), .zone = site_.agent.timezone};
        const std::vector<std::string> selected = select_devices(section["devices"]);
        section.finish();

        std::vector<const DeviceSettings*> sources;
        for (const std::string& source : selected) {
            const std::string name = source + '_' + entry.key();
            if (!is_name(name) || !taken_.insert(name).second) {
                entry.error(fmt::format(
                    "the device name `{}` is too long or already in use; rename this summary",
                    name));
                continue;
            }
            names_.push_back(name);
            const auto found = sources_.find(source);
            if (found != sources_.end() && length && points && points_ <= max_points) {
                sources.push_back(found->second.get());
                add_device(entry, {.name = name, .interval = *length}, common, *found->second);
            }
        }
        if (!sources.empty() && sources.size() == selected.size()) {
            check_rules_match(points, sources);
        }
    }

private:
    std::vector<std::string> select_devices(const Field& field) const {
        std::vector<std::string> patterns;
        for (const Field& item : field.items()) {
            const std::string pattern = item.text().value_or("*");
            const auto matches = [&](const std::string& name) {
                return matches_pattern(pattern, name);
            };
            if (!pattern.starts_with('!') && std::ranges::none_of(source_names_, matches)) {
                pattern.find('*') == std::string::npos
                    ? item.unknown("device", pattern, source_names_)
                    : item.warning("no device matches this pattern");
            }
            patterns.push_back(pattern);
        }
        std::vector<std::string> selected;
        std::ranges::copy_if(
            source_names_, std::back_inserter(selected),
            [&](const std::string& name) { return matches_patterns(patterns, name); });
        return selected;
    }

    void add_device(const Field& entry, DeviceSettings device, SummarySettings summary,
                    const DeviceSettings& source) {
        summary.source = source.name;
        summary.source_catalog = source.catalog;
        device.summary = std::make_shared<const SummarySettings>(std::move(summary));
        device.driver = devices::summary_driver();
        device.setup.placement.address = 0;
        device.read_only = true;
        SummaryPlan plan = plan_summary(device, *source.catalog);
        for (const std::string& error : plan.errors) {
            entry["points"].error(error);
        }
        if (plan.columns.empty() && source.catalog->complete()) {
            return;
        }
        if ((points_ += plan.columns.size()) > max_points) {
            entry.error("this is over the limit of 100,000 points; summarise fewer of them");
        }
        if (source.interval > device.interval) {
            entry["every"].warning(fmt::format(
                "{} is polled every {}, so some windows have no reading and give `bad_input`",
                source.name, format_duration(source.interval)));
        }
        device.catalog = std::move(plan.catalog);
        device.overrides = std::make_shared<const PointOverrides>();
        device.fingerprint = Hash{}
                                 .add(entry.node())
                                 .add(source.fingerprint)
                                 .add(site_.agent.timezone.name())
                                 .value();
        site_.devices.push_back(std::make_shared<const DeviceSettings>(std::move(device)));
    }

    static void check_rules_match(const Field& points,
                                  std::span<const DeviceSettings* const> sources) {
        std::set<std::string> distinct;
        for (const DeviceSettings* source : sources) {
            if (!source->catalog->complete()) {
                return;
            }
            for (std::size_t i = 0; i < source->catalog->polled_count(); ++i) {
                distinct.insert(source->catalog->points()[i].name);
            }
        }
        const std::vector<std::string> names(distinct.begin(), distinct.end());
        for (const Field& rule : points.entries()) {
            const std::string pattern = rule.key();
            if (std::ranges::none_of(names, [&](const std::string& name) {
                    return matches_pattern(pattern, name);
                })) {
                pattern.find('*') == std::string::npos
                    ? rule.unknown("polled point", pattern, names)
                    : rule.warning("no polled point of these devices matches this pattern");
            }
        }
    }

    std::vector<std::string>& names_;
    const std::vector<std::string> source_names_;
    std::set<std::string> taken_;
    std::map<std::string, std::shared_ptr<const DeviceSettings>> sources_;
    Settings& site_;
    std::size_t points_ = 0;
};

} // namespace

void read_summaries(const Field& field, std::vector<std::string>& names, Settings& site) {
    if (!field) {
        return;
    }
    SummaryReader reader{names, site};
    for (const Field& entry : field.named_entries()) {
        reader.read(entry);
    }
}

} // namespace fieldferry::config
