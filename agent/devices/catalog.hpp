#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <fieldferry/point.hpp>
#include <fieldferry/time.hpp>

#include "agent/compute/curve.hpp"

namespace fieldferry::devices {

/// Converts the driver's value to the published one: value × scale + offset, through the curve,
/// rounded, then checked. A `range` has been turned into a scale and an offset.
struct Conversion {
    double scale = 1;
    double offset = 0;
    std::optional<int> decimals;
    std::optional<std::pair<double, double>> valid;
    compute::Curve curve; ///< empty for none

    [[nodiscard]] bool rescales() const { return scale != 1 || offset != 0 || !curve.empty(); }
};

struct Deadband {
    double amount = 0;
    bool percent = false; ///< of the value last reported
};

struct Failsafe {
    Value value;                   ///< in engineering units, a label already turned into its number
    std::optional<Duration> after; ///< empty: only at a stop
    bool on_stop = false;

    bool operator==(const Failsafe&) const = default;
};

struct WriteRules {
    /// In engineering units: the user's limits within the driver's.
    std::optional<double> min;
    std::optional<double> max;
    bool guarded = false;
    bool verify = true;
    std::optional<Failsafe> failsafe;
    // From the driver, in its units.
    Moves moves = Moves::nothing;
    std::vector<Value> choices;
    std::function<Result<Value>(const Value&)> normalize;
    std::string location; ///< identifies the output within its device, whatever its name and scale
};

/// Where a point's value comes from. All but the first two are computed points.
enum class PointKind : std::uint8_t { read, summary, formula, setting, total, rate };

/// A point or parameter as users see it: the driver's, with the user's keys applied.
struct Point {
    std::string name;
    std::string unit;
    std::string description;
    std::vector<Label> labels;
    std::shared_ptr<const Conversion> conversion; ///< null when the value passes unchanged
    std::shared_ptr<const WriteRules> write;      ///< null when read-only, for whatever reason
    Duration interval{0};                         ///< its own, or by default its device's
    Deadband deadband;
    PointIndex index = 0;                     ///< the driver's
    ValueType driver_type = ValueType::int64; ///< as the driver reads and writes it
    ValueType type = ValueType::int64;        ///< as published: `float64` once scaled or offset
    bool parameter = false;
    bool write_only = false;
    PointKind kind = PointKind::read;
    bool resets = false; ///< a total that starts again from 0 in each period
};

struct Computation;
using Computations = std::vector<std::shared_ptr<const Computation>>;

/// A device's enabled points. Immutable.
class Catalog : public std::enable_shared_from_this<Catalog> {
public:
    /// `complete` is false until the driver has discovered the device's points.
    Catalog(std::string device, std::vector<Point> points, bool complete,
            Computations computations = {});

    [[nodiscard]] const std::string& device() const { return device_; }
    [[nodiscard]] bool complete() const { return complete_; }

    /// The polled points, then the parameters. A polled point's position is its column in samples.
    [[nodiscard]] const std::vector<Point>& points() const { return points_; }
    [[nodiscard]] std::size_t polled_count() const { return polled_count_; }
    /// The polled points that the driver reads. The computed points follow them.
    [[nodiscard]] std::size_t read_count() const { return polled_count_ - computations_.size(); }
    [[nodiscard]] std::span<const Point> computed_points() const {
        return std::span{points_}.subspan(read_count(), computations_.size());
    }
    [[nodiscard]] bool has_switches() const { return has_switches_; }
    /// One for each computed point, after those that it depends on.
    [[nodiscard]] const Computations& computations() const { return computations_; }

    [[nodiscard]] const Point* find(std::string_view name) const;
    [[nodiscard]] std::uint32_t position(const Point& point) const {
        return static_cast<std::uint32_t>(&point - points_.data());
    }

private:
    std::string device_;
    std::vector<Point> points_;
    Computations computations_;
    std::vector<std::uint32_t> by_name_;
    std::size_t polled_count_ = 0;
    bool complete_;
    bool has_switches_ = false;
};

} // namespace fieldferry::devices
