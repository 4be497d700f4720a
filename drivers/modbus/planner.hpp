#pragma once

#include <set>
#include <span>
#include <vector>

#include <fieldferry/modbus/point.hpp>

namespace fieldferry::modbus {

/// What must be read for one point.
struct PointRead {
    Range range;
    std::uint32_t slot = 0; ///< the point's position among those requested
};

/// The smallest range that covers them all. They are sorted and of one table.
Range covering_range(std::span<const PointRead> reads);

/// Merges neighbouring points into requests, avoiding the ranges that the device has refused.
class Planner {
public:
    Planner(std::uint32_t max_registers, std::uint32_t max_gap)
        : max_registers_(max_registers), max_gap_(max_gap) {}

    /// With its scale register, if one request can hold both.
    [[nodiscard]] Range range_for(const Point& point) const;

    /// Sorted by range.
    [[nodiscard]] std::vector<PointRead> reads(std::span<const Point> points,
                                               std::span<const PointIndex> wanted) const;

    /// The leading reads that share a request; at least one.
    [[nodiscard]] std::span<const PointRead> first_request(std::span<const PointRead> reads) const;

    /// The common case, found in one pass: the one request that reads all these points, if they
    /// are in order and have no scale register.
    [[nodiscard]] std::optional<Range> plain_request(std::span<const Point> points,
                                                     std::span<const PointIndex> wanted) const;

    /// Later requests include all of `range` only if a single point needs it.
    void refused(const Range& range);
    /// Drops the refusals that this answer disproves.
    void answered(const Range& range);
    void forget();

    /// Changes whenever earlier plans are no longer the best.
    [[nodiscard]] unsigned revision() const { return revision_; }

private:
    [[nodiscard]] std::set<Range>::const_iterator refusal_within(const Range& range) const;
    [[nodiscard]] bool can_request(const Range& range) const;

    std::uint32_t max_registers_;
    std::uint32_t max_gap_;
    std::set<Range> refused_;
    unsigned revision_ = 0;
};

/// Where to split a refused request: at its widest gap, which most likely contains the missing
/// address, or otherwise in the middle. 0 when all the reads have the same range.
std::size_t split_position(std::span<const PointRead> reads);

} // namespace fieldferry::modbus
