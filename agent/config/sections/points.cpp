// From a driver's points and the user's keys to the catalog.
#include <algorithm>
#include <limits>
#include <unordered_map>
#include <unordered_set>

#include <fmt/format.h>

#include "agent/base/text.hpp"
#include "agent/config/names.hpp"
#include "agent/config/sections/point_keys.hpp"
#include "agent/devices/scaling.hpp"

namespace fieldferry::config {
namespace {

std::string option_text(const Options& options, const OptionSpec& spec) {
    if (const auto number = options.integer(spec.name)) {
        return std::to_string(*number);
    }
    if (const auto flag = options.boolean(spec.name)) {
        return *flag ? "true" : "false";
    }
    std::string text = options.text(spec.name).value_or("");
    for (const Value& number : options.numbers(spec.name)) {
        text += fieldferry::to_string(number) + ',';
    }
    return text;
}

class PointBuilder {
public:
    PointBuilder(const DeviceSettings& device, const PointKeys& keys,
                 const ReportError& report_error)
        : device_(device), keys_(keys), report_error_(report_error) {}

    devices::Point make(PointInfo info, PointIndex index) {
        point_ = {.name = keys_.name,
                  .unit = keys_.unit.value_or(info.unit),
                  .description = keys_.description.value_or(info.description),
                  .labels = keys_.labels,
                  .interval = keys_.interval.value_or(device_.interval),
                  .deadband = keys_.deadband,
                  .index = index,
                  .driver_type = info.type,
                  .type = info.type,
                  .parameter = info.write_only || keys_.parameter.value_or(info.parameter),
                  .write_only = info.write_only};
        add_conversion();
        if (point_.labels.empty() && !is_scaled()) {
            point_.labels = std::move(info.labels);
        }
        if (info.writable && keys_.writable.value_or(true) && !device_.read_only) {
            add_write_rules(info);
        } else {
            check_no_write_keys(info);
        }
        return std::move(point_);
    }

private:
    void report_error(std::string_view key, const std::string& message) const {
        report_error_(keys_.key, key, message);
    }
    [[nodiscard]] bool is_number() const {
        return point_.type != ValueType::text && point_.type != ValueType::boolean;
    }
    [[nodiscard]] bool is_scaled() const {
        return point_.conversion && point_.conversion->rescales();
    }

    void add_conversion() {
        if (!keys_.labels.empty() && point_.type == ValueType::text) {
            report_error("labels", "`labels` are only for numbers, and this point is text");
        }
        if (!keys_.conversion) {
            return;
        }
        if (!is_number()) {
            report_error("",
                         fmt::format("only a number can have `scale`, `offset`, `range`, `curve`, "
                                     "`decimals` or `valid`, and this is a {}",
                                     to_string(point_.type)));
            return;
        }
        point_.conversion = std::make_shared<const devices::Conversion>(*keys_.conversion);
        point_.type = is_scaled() ? ValueType::float64 : point_.type;
    }

    /// One of the driver's limits, in engineering units.
    [[nodiscard]] std::optional<double> converted(std::optional<double> raw) const {
        if (!raw || !is_scaled()) {
            return raw;
        }
        const devices::Conversion bare{.scale = point_.conversion->scale,
                                       .offset = point_.conversion->offset,
                                       .curve = point_.conversion->curve};
        Reading reading{*raw};
        devices::to_engineering({.conversion = std::make_shared<const devices::Conversion>(bare),
                                 .type = ValueType::float64},
                                reading);
        return reading ? to_number(*reading) : std::nullopt;
    }

    void add_curve_limits(const compute::Curve& curve, devices::WriteRules& rules) const {
        const compute::Curve inverse = compute::inverse(curve);
        if (inverse.empty()) {
            report_error("curve", "the second numbers must only rise or only fall, so that a "
                                  "written value has one raw value");
            return;
        }
        if (curve.front().second > curve.back().second) {
            std::swap(rules.min, rules.max);
        }
        rules.min = rules.min.value_or(inverse.front().first);
        rules.max = rules.max.value_or(inverse.back().first);
    }

    void add_limits(const PointInfo& info, devices::WriteRules& rules) const {
        rules.min = converted(info.min);
        rules.max = converted(info.max);
        if (is_scaled() && point_.conversion->scale < 0) {
            std::swap(rules.min, rules.max);
        }
        if (is_scaled() && !point_.conversion->curve.empty()) {
            add_curve_limits(point_.conversion->curve, rules);
        }
        if ((keys_.min || keys_.max) && !is_number()) {
            report_error(keys_.min ? "min" : "max", "only a number has limits; remove it");
            return;
        }
        if (keys_.min) {
            rules.min = std::max(*keys_.min, rules.min.value_or(*keys_.min));
        }
        if (keys_.max) {
            rules.max = std::min(*keys_.max, rules.max.value_or(*keys_.max));
        }
        if (rules.min && rules.max && *rules.min > *rules.max) {
            report_error(keys_.min ? "min" : "max",
                         fmt::format("no value could be written, because the minimum {} is above "
                                     "the maximum {}; check `min`, `max` and the point's type",
                                     *rules.min, *rules.max));
        }
    }

    [[nodiscard]] std::string location_of(const PointInfo& info) const {
        if (!info.location.empty() || point_.index >= device_.setup.points.size()) {
            return info.location.empty() ? info.name : info.location;
        }
        const Options& options = device_.setup.points[point_.index].options;
        std::string text;
        for (const OptionSpec& spec : device_.driver->info().point_options) {
            text +=
                options.has(spec.name) ? spec.name + '=' + option_text(options, spec) + ' ' : "";
        }
        return text;
    }

    void add_write_rules(PointInfo& info) {
        if (info.guarded && keys_.guarded == false) {
            report_error(
                "guarded",
                "a write to this point can make the device unreachable, so it is always guarded");
        }
        auto rules = std::make_shared<devices::WriteRules>(
            devices::WriteRules{.guarded = info.guarded || keys_.guarded.value_or(false),
                                .verify = keys_.verify.value_or(true),
                                .moves = info.moves,
                                .choices = std::move(info.choices),
                                .normalize = std::move(info.normalize),
                                .location = location_of(info)});
        add_limits(info, *rules);
        point_.write = rules;
        if (!keys_.failsafe) {
            return;
        }
        const Value value = parse_point_value(keys_.failsafe->value, &point_);
        if (const auto prepared = devices::prepare_write(point_, value); !prepared) {
            report_error("failsafe", prepared.error().message);
        } else if (info.moves != Moves::nothing) {
            report_error("failsafe", "a failsafe cannot change how the device is reached");
        } else {
            rules->failsafe = {value, keys_.failsafe->after, keys_.failsafe->on_stop};
        }
    }

    /// `read_only` and `writable: false` may switch off what a profile has set up.
    void check_no_write_keys(const PointInfo& info) const {
        if (keys_.failsafe) {
            report_error("failsafe", "a failsafe needs a point that can be written; see `writable` "
                                     "and the device's `read_only`");
        } else if (info.writable || device_.read_only) {
            return;
        } else if (keys_.writable == true) {
            report_error("writable", "this point is read-only on the device; remove the key");
        } else if (!keys_.writable && (keys_.min || keys_.max || keys_.guarded || keys_.verify)) {
            report_error("", "`min`, `max`, `guarded` and `verify` are for a point that is "
                             "`writable`; to limit a reading's range, use `valid`");
        }
    }

    const DeviceSettings& device_;
    const PointKeys& keys_;
    const ReportError& report_error_;
    devices::Point point_;
};

void report_unknown_points(std::span<const PointKeys> keys, const std::vector<PointInfo>& infos,
                           const ReportError& report_error) {
    std::vector<std::string> names;
    names.reserve(infos.size());
    for (const PointInfo& info : infos) {
        names.push_back(info.name);
    }
    const std::unordered_set<std::string_view> known(names.begin(), names.end());
    for (const PointKeys& point : keys) {
        if (!known.contains(point.key)) {
            const std::string hint = did_you_mean(point.key, names);
            report_error(point.key, "",
                         "the device has no such point; " +
                             (hint.empty() ? "it has " + join(names) : hint));
        }
    }
}

} // namespace

std::shared_ptr<const devices::Catalog> make_catalog(const DeviceSettings& device,
                                                     std::vector<PointInfo> infos,
                                                     std::span<const PointKeys> keys, bool complete,
                                                     const ReportError& report_error) {
    if (complete && device.driver->info().point_options.empty()) {
        report_unknown_points(keys, infos, report_error);
    }
    std::unordered_map<std::string_view, const PointKeys*> by_key;
    for (const PointKeys& point : keys) {
        by_key.emplace(point.key, &point);
    }
    std::vector<devices::Point> points;
    points.reserve(infos.size());
    std::unordered_map<std::string, std::string> taken;
    // A driver that learns its points has a catalog already, which has the computed ones.
    const auto computed =
        device.catalog ? device.catalog->computed_points() : std::span<const devices::Point>{};
    for (const devices::Point& point : computed) {
        taken.emplace(point.name, point.name);
    }
    for (PointIndex index = 0; index < infos.size(); ++index) {
        const std::string key = infos[index].name;
        const PointKeys none{.key = key, .name = key};
        const auto found = by_key.find(key);
        const PointKeys& own = found != by_key.end() ? *found->second : none;
        if (!own.enabled) {
            continue;
        }
        if (found == by_key.end() && !is_name(key)) {
            report_error(key, "",
                         "the driver's name for this point is not a valid name; give it a `name`");
        } else if (const auto [first, fresh] = taken.emplace(own.name, key); !fresh) {
            report_error(own.name == key ? first->second : key, "name",
                         fmt::format("two points are called `{}`; rename one", own.name));
        } else {
            points.push_back(
                PointBuilder{device, own, report_error}.make(std::move(infos[index]), index));
        }
    }
    points.insert(points.end(), computed.begin(), computed.end());
    return std::make_shared<const devices::Catalog>(device.name, std::move(points), complete,
                                                    device.catalog ? device.catalog->computations()
                                                                   : devices::Computations{});
}

devices::Point make_point(const DeviceSettings& device, const PointKeys& keys, PointInfo info,
                          const ReportError& report_error) {
    return PointBuilder{device, keys, report_error}.make(std::move(info),
                                                         std::numeric_limits<PointIndex>::max());
}

LearnedCatalog learn_catalog(const DeviceSettings& device, std::vector<PointInfo> points) {
    LearnedCatalog learned;
    learned.catalog = make_catalog(
        device, std::move(points),
        device.overrides ? std::span{device.overrides->points} : std::span<const PointKeys>{}, true,
        [&](const std::string& point, std::string_view /*key*/, const std::string& message) {
            learned.warnings.push_back(fmt::format("points.{}: {}", point, message));
        });
    return learned;
}

} // namespace fieldferry::config
