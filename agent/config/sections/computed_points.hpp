#pragma once

#include <map>
#include <memory>
#include <vector>

#include "agent/config/sections/computed_point_keys.hpp"
#include "agent/config/sections/point_finder.hpp"

namespace fieldferry::config {

/// Adds the computed points to their devices' catalogs. This needs all devices, since a point's
/// type follows from its inputs.
class ComputedPointReader {
public:
    /// Call it for every device. `field` has its keys, with those of its profile.
    void add_device(const Field& field, const std::shared_ptr<DeviceSettings>& device,
                    std::vector<ComputedPointKeys> points);

    /// Reports cycles. The formulas are still missing afterwards.
    void add_to_catalogs(const compute::TimeZone& zone);
    /// After the summaries, which formulas can read too.
    void read_formulas(const PointFinder& finder);

private:
    struct PendingDevice {
        std::shared_ptr<DeviceSettings> settings;
        Field field;
        std::map<std::string, std::uint64_t> point_hashes; ///< by name, from their first use
        std::vector<std::size_t> points;                   ///< in `points_`, in the file's order
        devices::Computations computations;
    };

    struct PendingPoint {
        ComputedPointKeys written;
        PendingDevice* device = nullptr;
        std::optional<compute::Formula> untyped;
        devices::Point point;
        std::shared_ptr<devices::Computation> computation; ///< null until its inputs have theirs
    };

    /// Each point after its inputs.
    std::vector<std::size_t> evaluation_order();
    void build(PendingPoint& pending, const compute::TimeZone& zone);
    /// Null if it is unknown, or not built yet.
    [[nodiscard]] const devices::Point* input_point(const compute::Input& input) const;
    std::uint64_t basis_of(const PendingPoint& pending, const compute::TimeZone& zone);
    std::uint64_t basis_of(const compute::Input& input);
    void check_formula(const PendingPoint& pending, const compute::Formula& formula) const;

    std::map<std::string, PendingDevice> devices_;
    std::vector<PendingPoint> points_;
    std::map<PointRef, std::size_t> by_name_;
};

} // namespace fieldferry::config
