#pragma once

#include <vector>

#include <fieldferry/bytes.hpp>
#include <fieldferry/point.hpp>

namespace fieldferry::kh105 {

/// A channel's points are those of its measurement, then its parameters in the order of their
/// codes, which count from 1.
inline constexpr unsigned measured_points = 7;
inline constexpr unsigned parameter_count = 12;

/// The channel and slot that a point's index refers to.
struct PointAddress {
    explicit PointAddress(PointIndex point);

    std::uint8_t channel; ///< from 1
    unsigned slot;        ///< among the channel's points

    [[nodiscard]] bool measured() const { return slot < measured_points; }
    [[nodiscard]] std::uint8_t code() const;
};

/// Of a parameter.
struct Limits {
    int min = 0;
    int max = 0;
};
Limits limits_of(std::uint8_t code);

std::vector<PointInfo> list_points(unsigned channels);

/// `data` comes from the reply to the request that reads `point_address`.
Reading decode_point(PointAddress point_address, ByteView data);

} // namespace fieldferry::kh105
