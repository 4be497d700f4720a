#include <algorithm>
#include <map>
#include <set>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/config/names.hpp"
#include "agent/config/sections/formulas.hpp"
#include "agent/config/sections/point_keys.hpp"
#include "agent/config/sections/sections.hpp"
#include "agent/devices/scaling.hpp"

namespace fieldferry::config {
namespace {

class RuleReader {
public:
    RuleReader(const PointFinder& points, Settings& site) : points_(points), site_(site) {}

    void read_interlock(const Field& field) {
        std::vector<PointRef> group;
        std::size_t on_by_failsafe = 0;
        for (const Field& item : field.items()) {
            const auto named = points_.find(item, item.text());
            if (!named) {
                continue;
            }
            const devices::Point* point = named->point;
            if (point != nullptr && (point->type == ValueType::text || point->write_only)) {
                item.error(to_string(named->ref) + " cannot be read as on or off");
            } else if (point != nullptr && point->kind != devices::PointKind::read &&
                       point->kind != devices::PointKind::setting) {
                item.error(to_string(named->ref) +
                           " is computed, so it cannot be read afresh before a write; use the "
                           "point that it depends on, or an alarm with `hold`");
            } else if (std::ranges::count(group, named->ref) != 0) {
                item.error(to_string(named->ref) + " is listed twice");
            }
            if (point != nullptr && point->write && point->write->failsafe) {
                on_by_failsafe += devices::is_on(point->write->failsafe->value) ? 1 : 0;
            }
            group.push_back(named->ref);
        }
        if (field.items().size() < 2) {
            field.error("each interlock is a list of two or more points, such as "
                        "`- [io.relay1, io.relay2]`");
        } else if (on_by_failsafe > 1) {
            field.error("the failsafes of these points would switch them on together; change one");
        }
        site_.interlocks.push_back(std::move(group));
    }

    void read_alarm(const Field& field) {
        Section section{field};
        AlarmSettings alarm{.name = field.key()};
        const devices::Point* point = nullptr;
        if (section["when"]) {
            read_when(section, alarm);
        } else {
            point = read_point(section, alarm);
            read_limits(section, point, alarm);
        }
        read_description(section, alarm);
        alarm.delay = section["delay"].duration().value_or(alarm.delay);
        alarm.on_raise = read_assignments(section["on_raise"]);
        alarm.on_clear = read_assignments(section["on_clear"]);
        alarm.hold = read_assignments(section["hold"]);
        read_stale_after(section, point, alarm);
        check_holds(field.nearest("hold"), alarm);
        section.finish();
        site_.alarms.push_back(std::move(alarm));
    }

private:
    void read_when(Section& section, AlarmSettings& alarm) const {
        alarm.when = read_condition(section["when"], points_);
        for (const char* key : {"point", "above", "below", "equals", "hysteresis"}) {
            if (const Field field = section[key]) {
                field.error("an alarm has either `when`, or a `point` and its limits; remove one");
            }
        }
    }

    /// Null while the point is unknown.
    const devices::Point* read_point(Section& section, AlarmSettings& alarm) const {
        const Field watched = section.required(
            "point", "the point to monitor, such as tank.level; or else a condition in `when`");
        const NamedPoint named = points_.find(watched, watched.text()).value_or(NamedPoint{});
        alarm.point = named.ref;
        if (named.point != nullptr && named.point->parameter) {
            watched.error("a parameter is not polled, so an alarm cannot monitor it");
        }
        return named.point;
    }

    static void read_description(Section& section, AlarmSettings& alarm) {
        constexpr std::size_t max_message_bytes = 500;
        if (const auto severity = section["severity"].choice({"info", "warning", "critical"})) {
            alarm.severity = static_cast<Severity>(*severity);
        }
        const Field message = section["message"];
        alarm.message = trim(message.text().value_or(""));
        if (alarm.message.empty()) {
            alarm.message = alarm.name;
        } else if (alarm.message.size() > max_message_bytes) {
            message.error(fmt::format("must have at most {} bytes", max_message_bytes));
        }
    }

    static void read_stale_after(Section& section, const devices::Point* point,
                                 AlarmSettings& alarm) {
        constexpr Duration default_with_hold{60'000};
        alarm.stale_after = section["stale_after"].duration(Duration{1});
        if (!alarm.hold.empty()) {
            alarm.stale_after = alarm.stale_after.value_or(default_with_hold);
        }
        if (point == nullptr || !alarm.stale_after || point->interval < *alarm.stale_after) {
            return;
        }
        const Field field = section.field().nearest("stale_after");
        if (alarm.hold.empty()) {
            field.warning("it is ignored, because the alarm would be raised between any two polls; "
                          "make it longer than the point's interval");
            alarm.stale_after.reset();
        } else {
            field.error("the alarm would be raised between any two polls; make `stale_after` (60s "
                        "by default) longer than the point's interval");
        }
    }

    /// The value of a hold as it reads back, or as written while its point is unknown.
    [[nodiscard]] Value held_value(const Assignment& hold) const {
        const devices::Point* point = points_.point(hold.target);
        if (point == nullptr) {
            return hold.value;
        }
        const auto prepared = devices::prepare_write(*point, hold.value);
        return prepared ? prepared->expected : hold.value;
    }

    void check_holds(const Field& field, const AlarmSettings& alarm) {
        for (const Assignment& hold : alarm.hold) {
            const Value value = held_value(hold);
            if (type_of(value) != ValueType::text && devices::is_on(value)) {
                field.warning(fmt::format(
                    "this also sets {} to {} when {} has no valid reading for {}; if that is not "
                    "safe, use `on_raise`, or add an alarm on that point that holds it off",
                    to_string(hold.target), fieldferry::to_string(hold.value),
                    alarm.has_formula() ? "an input" : to_string(alarm.point),
                    format_duration(alarm.stale_after.value_or(Duration{}))));
            }
            const auto [first, is_first] = first_holds_.try_emplace(hold.target, alarm.name, value);
            if (!is_first && !same_value(first->second.second, value)) {
                field.warning(fmt::format(
                    "the alarm `{}` holds {} at another value, and wins when readings raise both; "
                    "put the more important alarm first",
                    first->second.first, to_string(hold.target)));
            }
        }
    }

    /// Sets one of `number` and `formula`.
    void read_limit(const Field& field, std::optional<double>& number,
                    std::optional<compute::Formula>& formula) const {
        const auto text = field.text();
        if (!text) {
            return;
        }
        if (const auto value = parse_number(*text)) {
            number = to_number(*value);
            return;
        }
        const bool single_word = is_name(*text);
        formula = single_word ? std::nullopt : read_formula(field, points_);
        const auto type = formula ? formula->type() : std::nullopt;
        if (single_word || type == ValueType::text || type == ValueType::boolean) {
            field.must_be("a number, or a formula that gives one, such as site.high_level");
        }
    }

    void read_limits(Section& section, const devices::Point* point, AlarmSettings& alarm) const {
        const Field above = section["above"];
        const Field below = section["below"];
        const Field equals = section["equals"];
        const Field hysteresis = section["hysteresis"];
        read_limit(above, alarm.above, alarm.above_formula);
        read_limit(below, alarm.below, alarm.below_formula);
        alarm.hysteresis = hysteresis.number().value_or(0);
        if (const auto text = equals.text()) {
            alarm.equals = parse_point_value(*text, point);
        }
        const bool is_text = point != nullptr && point->type == ValueType::text;
        if (bool(equals) == (above || below)) {
            section.field().error("needs `above`, `below` or both, or `equals` instead");
        } else if (is_text && !equals) {
            section.field().error("its point is text, so only `equals` can be used");
        } else if (point != nullptr && !is_text && alarm.equals && !to_number(*alarm.equals)) {
            equals.must_be("a value that the point can have, or one of its labels");
        } else if (alarm.hysteresis < 0) {
            hysteresis.must_be("0 or more");
        } else if (alarm.above && alarm.below &&
                   *alarm.below + alarm.hysteresis >= *alarm.above - alarm.hysteresis) {
            below.error("the alarm could never clear; `below` must be less than `above`, by "
                        "more than twice the `hysteresis`");
        }
    }

    std::vector<Assignment> read_assignments(const Field& field) const {
        std::vector<Assignment> assignments;
        std::set<PointRef> switched_on;
        for (const Field& entry : field.entries()) {
            const auto named = points_.find(entry, entry.key());
            const auto text = entry.text();
            if (!named || !text) {
                continue;
            }
            const Value value = parse_point_value(*text, named->point);
            if (const devices::Point* point = named->point) {
                if (const auto prepared = devices::prepare_write(*point, value); !prepared) {
                    entry.error(prepared.error().message);
                } else if (point->write->moves != Moves::nothing) {
                    entry.error("an alarm cannot change how a device is reached");
                }
            }
            // Text may be a label of a point that is not known yet. The gate checks that one.
            if (type_of(value) != ValueType::text && devices::is_on(value)) {
                switched_on.insert(named->ref);
            }
            assignments.push_back({named->ref, value});
        }
        const auto is_broken = [&](const std::vector<PointRef>& group) {
            return std::ranges::count_if(
                       group, [&](const PointRef& ref) { return switched_on.contains(ref); }) > 1;
        };
        if (switched_on.size() > 1 && std::ranges::any_of(site_.interlocks, is_broken)) {
            field.error("this switches on two points of one interlock; leave one off");
        }
        return assignments;
    }

    const PointFinder& points_;
    Settings& site_;
    std::map<PointRef, std::pair<std::string, Value>> first_holds_; ///< the alarm and its value
};

} // namespace

void read_rules(const Field& alarms, const Field& interlocks, const PointFinder& points,
                Settings& site) {
    RuleReader reader{points, site};
    if (!interlocks.node().is_null()) {
        for (const Field& interlock : interlocks.items()) {
            reader.read_interlock(interlock);
        }
    }
    for (const Field& alarm : alarms.named_entries()) {
        reader.read_alarm(alarm);
    }
}

} // namespace fieldferry::config
