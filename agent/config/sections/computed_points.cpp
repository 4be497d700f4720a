#include "agent/config/sections/computed_points.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/core.h>

#include "agent/config/sections/formulas.hpp"
#include "agent/devices/scaling.hpp"

namespace fieldferry::config {
namespace {

/// `result` is the type of its formula, if that is known.
PointInfo describe_computed(const ComputedPointKeys& point, std::optional<ValueType> result) {
    PointInfo info{.name = point.keys.name,
                   .type = ValueType::float64,
                   .writable = point.keys.writable == true,
                   .location = "computed " + point.keys.name};
    if (point.kind == devices::PointKind::setting) {
        info.type = point.setting_type;
    } else if (point.kind == devices::PointKind::formula) {
        info.type = result.value_or(info.type);
    } else if (point.kind == devices::PointKind::total) {
        const bool whole =
            point.total == compute::TotalKind::count ||
            (point.total == compute::TotalKind::increase && result == ValueType::int64);
        info.type = whole ? ValueType::int64 : info.type;
        info.min = point.total == compute::TotalKind::integral ? std::nullopt : std::optional{0.0};
        info.normalize = [](const Value& value) -> Result<Value> {
            constexpr double max_preset = 1e15; // a double still counts in ones
            if (std::abs(to_number(value).value_or(0)) > max_preset) {
                return fail(Fault::bad_value, "a total can be preset to at most 1e15");
            }
            return value;
        };
    }
    return info;
}

/// Of the keys of a device or a point that can change what a value means.
std::uint64_t hash_of_definition(const Node& node) {
    constexpr std::array<std::string_view, 14> others{
        "points", "interval", "timeout",     "report",   "heartbeat", "read_only", "baud",
        "format", "name",     "description", "deadband", "writable",  "min",       "max"};
    Hash hash;
    for (const Node& child : node.children()) {
        if (std::ranges::count(others, child.key()) == 0) {
            hash.add(child.key()).add(child);
        }
    }
    return hash.value();
}

Value read_initial_value(const Field& field, const devices::Point& point) {
    Value value = parse_point_value(field.text().value_or(""), &point);
    devices::Point writable = point;
    writable.write = point.write ? point.write : std::make_shared<const devices::WriteRules>();
    auto prepared = devices::prepare_write(writable, value);
    if (!prepared) {
        field.error(prepared.error().message);
        return value;
    }
    return std::move(prepared->raw);
}

} // namespace

void ComputedPointReader::add_device(const Field& field,
                                     const std::shared_ptr<DeviceSettings>& device,
                                     std::vector<ComputedPointKeys> points) {
    PendingDevice& pending = devices_[device->name] = {.settings = device, .field = field};
    for (ComputedPointKeys& point : points) {
        const std::string& name = point.keys.name;
        if (device->catalog->find(name) != nullptr ||
            !by_name_.emplace(PointRef{device->name, name}, points_.size()).second) {
            point.entry.error(fmt::format("two points are called `{}`; rename one", name));
            continue;
        }
        std::optional<compute::Formula> formula;
        if (point.kind != devices::PointKind::setting) { // `read_formulas` reports its errors
            if (auto parsed =
                    compute::Formula::parse(point.definition.text().value_or(""), device->name)) {
                formula = std::move(*parsed);
            }
        }
        pending.points.push_back(points_.size());
        points_.push_back(
            {.written = std::move(point), .device = &pending, .untyped = std::move(formula)});
    }
    if (!pending.points.empty() && !device->link.empty() && device->catalog->complete() &&
        device->catalog->polled_count() == 0) {
        field.nearest("driver").error(
            "the device has no point to poll, so its computed points would never be published; "
            "move them to a device with `driver: computed`");
    }
}

std::vector<std::size_t> ComputedPointReader::evaluation_order() {
    enum class Mark : std::uint8_t { unvisited, open, done };
    std::vector<Mark> marks(points_.size(), Mark::unvisited);
    std::vector<std::size_t> order;
    struct Visit {
        std::size_t point;
        std::size_t next_input = 0;
    };
    std::vector<Visit> path; // no recursion, since a chain can be long
    const auto report_cycle = [&](std::size_t first) {
        constexpr std::size_t max_length = 200;
        const auto name_of = [&](std::size_t i) {
            return points_[i].device->settings->name + '.' + points_[i].written.keys.name;
        };
        std::string chain;
        for (auto at = std::ranges::find(path, first, &Visit::point);
             at != path.end() && chain.size() < max_length; ++at) {
            chain += name_of(at->point) + " → ";
        }
        points_[first].written.definition.error(
            fmt::format("it depends on itself, in the cycle {}{}; remove one of these references",
                        chain, name_of(first)));
    };
    for (std::size_t start = 0; start < points_.size(); ++start) {
        if (marks[start] == Mark::unvisited) {
            path.push_back({start});
        }
        while (!path.empty()) {
            Visit& visit = path.back();
            marks[visit.point] = Mark::open;
            const auto& formula = points_[visit.point].untyped;
            if (!formula || visit.next_input == formula->inputs().size()) {
                marks[visit.point] = Mark::done;
                order.push_back(visit.point);
                path.pop_back();
                continue;
            }
            const compute::Input& input = formula->inputs()[visit.next_input++];
            const auto found = by_name_.find({input.device, input.point});
            if (found != by_name_.end() && marks[found->second] == Mark::open) {
                report_cycle(found->second);
            } else if (found != by_name_.end() && marks[found->second] == Mark::unvisited) {
                path.push_back({found->second});
            }
        }
    }
    return order;
}

const devices::Point* ComputedPointReader::input_point(const compute::Input& input) const {
    if (const auto found = by_name_.find({input.device, input.point}); found != by_name_.end()) {
        const PendingPoint& pending = points_[found->second];
        return pending.computation ? &pending.point : nullptr;
    }
    const auto device = devices_.find(input.device);
    return device != devices_.end() ? device->second.settings->catalog->find(input.point) : nullptr;
}

std::uint64_t ComputedPointReader::basis_of(const compute::Input& input) {
    if (const auto point = by_name_.find({input.device, input.point}); point != by_name_.end()) {
        const auto& computation = points_[point->second].computation;
        return computation ? computation->basis : 0;
    }
    const auto found = devices_.find(input.device);
    if (found == devices_.end()) {
        return 0;
    }
    PendingDevice& device = found->second;
    if (device.point_hashes.empty()) {
        for (const Field& entry : device.field["points"].entries()) {
            device.point_hashes[entry["name"].text().value_or(entry.key())] =
                Hash{}.add(entry.key()).add(hash_of_definition(entry.node())).value();
        }
    }
    return Hash{}
        .add(hash_of_definition(device.field.node()))
        .add(device.point_hashes[input.point])
        .value();
}

std::uint64_t ComputedPointReader::basis_of(const PendingPoint& pending,
                                            const compute::TimeZone& zone) {
    Hash hash;
    hash.add(hash_of_definition(pending.written.entry.node()))
        .add(pending.written.definition.text().value_or(""));
    if (pending.untyped) {
        for (const compute::Input& input : pending.untyped->inputs()) {
            hash.add(basis_of(input));
        }
        hash.add(pending.untyped->uses_clock() || pending.written.reset ? zone.name() : "");
    }
    return hash.value();
}

void ComputedPointReader::build(PendingPoint& pending, const compute::TimeZone& zone) {
    const ComputedPointKeys& written = pending.written;
    const DeviceSettings& device = *pending.device->settings;
    PointKeys keys = written.keys;
    std::optional<ValueType> result;
    if (pending.untyped) {
        std::vector<compute::InputType> types;
        std::optional<Duration> with_inputs; // so that it is in the same samples as they are
        for (const compute::Input& input : pending.untyped->inputs()) {
            const devices::Point* point = input_point(input);
            types.push_back(point != nullptr ? compute::InputType{point->type, point->labels}
                                             : compute::InputType{});
            if (point != nullptr && input.device == device.name &&
                point->kind != devices::PointKind::setting) {
                with_inputs = std::min(point->interval, with_inputs.value_or(point->interval));
            }
        }
        keys.interval = keys.interval || device.link.empty() ? keys.interval : with_inputs;
        const auto typed = pending.untyped->with_types(types);
        result = typed ? typed->type() : std::nullopt;
    }
    pending.point =
        make_point(device, keys, describe_computed(written, result),
                   [&](const std::string& /*point*/, std::string_view key,
                       const std::string& message) { written.entry.nearest(key).error(message); });
    pending.point.kind = written.kind;
    pending.point.resets = written.reset.has_value();

    devices::Computation computation{
        .point = keys.name,
        .key = keys.key,
        .total = {written.total, written.reset, zone, overdue_after(device, pending.point)},
        .basis = basis_of(pending, zone)};
    if (written.kind == devices::PointKind::setting) {
        computation.initial = read_initial_value(written.definition, pending.point);
    }
    pending.computation = std::make_shared<devices::Computation>(std::move(computation));
    pending.device->computations.push_back(pending.computation);
}

void ComputedPointReader::add_to_catalogs(const compute::TimeZone& zone) {
    for (const std::size_t index : evaluation_order()) {
        build(points_[index], zone);
    }
    for (auto& [name, device] : devices_) {
        if (device.points.empty()) {
            continue;
        }
        DeviceSettings& settings = *device.settings;
        std::vector<devices::Point> points = settings.catalog->points();
        // A change of an input replaces the device, so that no value from old settings remains.
        Hash fingerprint;
        fingerprint.add(settings.fingerprint);
        for (const std::size_t index : device.points) {
            points.push_back(points_[index].point);
            fingerprint.add(points_[index].computation->basis);
        }
        settings.fingerprint = fingerprint.value();
        settings.catalog = std::make_shared<const devices::Catalog>(
            name, std::move(points), settings.catalog->complete(), std::move(device.computations));
    }
}

void ComputedPointReader::check_formula(const PendingPoint& pending,
                                        const compute::Formula& formula) const {
    const ComputedPointKeys& written = pending.written;
    if (formula.type() == ValueType::text && pending.point.driver_type != ValueType::text) {
        written.definition.error("the result must be a number or a switch here, and this is text");
    }
    const bool needs_condition =
        written.kind == devices::PointKind::total &&
        (written.total == compute::TotalKind::hours || written.total == compute::TotalKind::count);
    if (needs_condition && formula.type() == ValueType::float64) {
        written.definition.warning("this is a number, which counts as true unless it is exactly 0; "
                                   "compare it, as in pump.current > 0.5");
    }
    const bool takes_differences =
        written.kind == devices::PointKind::rate || (written.kind == devices::PointKind::total &&
                                                     written.total == compute::TotalKind::increase);
    for (const compute::Input& input : formula.inputs()) {
        const devices::Point* point = input_point(input);
        if (!takes_differences || point == nullptr || point->kind == devices::PointKind::read) {
            continue;
        }
        if (point->write || (point->resets && written.kind == devices::PointKind::rate)) {
            written.definition.warning(fmt::format(
                "when {}.{} is set or reset, that counts as a change of the input; use the "
                "measured value here, and any setting in a separate `formula` point",
                input.device, input.point));
        }
    }
}

void ComputedPointReader::read_formulas(const PointFinder& finder) {
    for (PendingPoint& pending : points_) {
        if (pending.written.kind == devices::PointKind::setting) {
            continue;
        }
        auto formula =
            read_formula(pending.written.definition, finder, pending.device->settings->name);
        if (formula) {
            check_formula(pending, *formula);
        }
        pending.computation->formula = std::move(formula);
    }
}

} // namespace fieldferry::config
