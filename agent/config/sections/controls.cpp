#include <algorithm>
#include <map>

#include <fmt/core.h>

#include "agent/config/control_settings.hpp"
#include "agent/config/sections/formulas.hpp"
#include "agent/config/sections/sections.hpp"

namespace fieldferry::config {
namespace {

constexpr Duration max_control_time = std::chrono::hours{24 * 365};

/// Why a control cannot switch the point; empty if it can.
std::string_view unfit_as_output(const devices::Point& point) {
    if (!point.write) {
        return "is read-only; see `writable` and the device's `read_only`";
    }
    if (point.type != ValueType::boolean) {
        return "is not a switch; use a coil, or one `bit` of a register";
    }
    if (point.write->guarded) {
        return "is guarded, so each write needs a confirmation; remove `guarded`";
    }
    if (point.parameter || !point.write->verify) {
        return "is not polled or not verified, but a control must see whether it is on; remove "
               "`parameter` and `verify`";
    }
    return {};
}

class ControlReader {
public:
    ControlReader(const PointFinder& points, Settings& site) : points_(points), site_(site) {}

    void read(const Field& field) {
        Section section{field};
        const auto start = read_condition(
            section.required("start", "when to switch on, such as tank.level < 1.5"), points_);
        const auto stop = read_condition(section["stop"], points_);
        const auto enabled = read_condition(section["enabled"], points_);
        const Field list = section.required("outputs", "what it switches, such as [io.pump]");
        std::vector<PointRef> outputs = read_outputs(list, field.key());
        const Switching switching = read_switching(section, outputs);
        section.finish();
        if (!switching.alternate) {
            check_interlocks(list, outputs);
        } else if (list && list.items().size() == 1) {
            field["alternate"].warning("it has no effect with one output");
        }
        check_alarms(field, outputs);
        if (start && stop && *start == *stop) {
            field["stop"].error("it is the same as `start`, and `stop` wins, so the control would "
                                "never start; omit it to stop whenever `start` is false");
        } else if (start) {
            site_.controls.push_back(std::make_shared<const ControlSettings>(ControlSettings{
                field.key(), *start, stop, enabled, std::move(outputs), switching}));
        }
    }

private:
    Switching read_switching(Section& section, const std::vector<PointRef>& outputs) const {
        Switching switching{.alternate = section["alternate"].boolean().value_or(false)};
        for (const PointRef& output : outputs) { // one lost poll must not start the standby
            if (const devices::Point* point = points_.point(output)) {
                switching.failover_after = std::max(switching.failover_after, 3 * point->interval);
            }
        }
        const auto read = [&](std::string_view key, Duration& time, Duration min) {
            time = section[key].duration(min, max_control_time).value_or(time);
        };
        read("min_on", switching.min_on, Duration{0});
        read("min_off", switching.min_off, Duration{0});
        read("stale_after", switching.stale_after, Duration{1});
        read("failover_after", switching.failover_after, Duration{0});
        if (const Field failover = section.field()["failover_after"];
            failover && !switching.alternate) {
            failover.warning("it has no effect without `alternate: true`");
        }
        return switching;
    }

    std::vector<PointRef> read_outputs(const Field& list, const std::string& control) {
        std::vector<PointRef> outputs;
        if (list && list.items().empty()) {
            list.error("give at least one switch, such as [io.pump]");
        }
        for (const Field& item : list.items()) {
            const auto named = points_.find(item, item.text());
            if (!named) {
                continue;
            }
            const std::string name = to_string(named->ref);
            const auto [owner, is_first] = owners_.try_emplace(named->ref, control);
            const auto unfit = named->point != nullptr ? unfit_as_output(*named->point) : "";
            if (!unfit.empty()) {
                item.error(fmt::format("{} {}", name, unfit));
            } else if (!is_first && owner->second == control) {
                item.error(name + " is listed twice");
            } else if (!is_first) {
                item.error(
                    fmt::format("the control `{}` switches {} too; use one control, and join "
                                "the conditions with `or`",
                                owner->second, name));
            } else if (std::ranges::any_of(site_.auto_writes, [&](const auto& write) {
                           return write->target == named->ref;
                       })) {
                item.error(name +
                           " has an `auto_write`, which would fight the control; remove one");
            } else {
                outputs.push_back(named->ref);
            }
        }
        return outputs;
    }

    void check_interlocks(const Field& list, const std::vector<PointRef>& outputs) const {
        const auto is_output = [&](const PointRef& ref) {
            return std::ranges::count(outputs, ref) > 0;
        };
        if (std::ranges::any_of(site_.interlocks, [&](const std::vector<PointRef>& group) {
                return std::ranges::count_if(group, is_output) > 1;
            })) {
            list.error("two of them are interlocked, so they cannot run together; add `alternate: "
                       "true`, or leave one out");
        }
    }

    void check_alarms(const Field& control, const std::vector<PointRef>& outputs) const {
        for (const AlarmSettings& alarm : site_.alarms) {
            for (const PointRef& output : outputs) {
                if (std::ranges::count(alarm.on_raise, output, &Assignment::target) == 0 &&
                    std::ranges::count(alarm.on_clear, output, &Assignment::target) == 0) {
                    continue;
                }
                const std::string message = fmt::format(
                    "the `on_raise` or `on_clear` of the alarm `{}` writes {}, which is rejected "
                    "while this control is enabled; use `hold` in that alarm",
                    alarm.name, to_string(output));
                const Field list = control.nearest("outputs");
                control["enabled"] ? list.warning(message) : list.error(message);
            }
        }
    }

    const PointFinder& points_;
    Settings& site_;
    std::map<PointRef, std::string> owners_;
};

} // namespace

void read_controls(const Field& field, const PointFinder& points, Settings& site) {
    ControlReader reader{points, site};
    for (const Field& control : field.named_entries()) {
        reader.read(control);
    }
}

} // namespace fieldferry::config
