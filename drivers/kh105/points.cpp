#include "drivers/kh105/points.hpp"

#include <array>

namespace fieldferry::kh105 {
namespace {

constexpr unsigned points_per_channel = measured_points + parameter_count;
constexpr int max_decimals = 3;

struct StatusBit {
    const char* suffix;
    unsigned mask;
};

/// They follow the value and the whole status byte.
constexpr std::array<StatusBit, measured_points - 2> status_bits{
    {{"_out1", 0x10}, {"_out2", 0x20}, {"_out3", 0x40}, {"_out4", 0x80}, {"_ctrl", 0x08}}};

struct Parameter {
    const char* suffix = "";
    Limits limits;
    std::vector<Label> labels;
};

const std::array<Parameter, parameter_count>& parameters() {
    constexpr Limits display{-999, 9999};
    static const std::vector<Label> inputs{
        {0, "K"},     {1, "S"},     {2, "B"},       {3, "T"},      {4, "E"},
        {5, "J"},     {6, "N"},     {8, "Pt100"},   {9, "Cu50"},   {10, "Cu100"},
        {12, "0-5V"}, {13, "1-5V"}, {14, "0-10mA"}, {15, "4-20mA"}};
    static const std::vector<Label> outputs{
        {0, "none"}, {1, "out1"}, {2, "out2"}, {3, "out3"}, {4, "out4"}};
    static const std::array<Parameter, parameter_count> all{{
        {"_input", {0, 16}, inputs},
        {"_cold_junction", {0, 2}, {{0, "none"}, {1, "internal"}, {2, "Cu50"}}},
        {"_decimals", {0, max_decimals}},
        {"_filter", {0, 99}},
        {"_offset", display},
        {"_range_low", display},
        {"_range_high", display},
        {"_alarm_low", display},
        {"_alarm_high", display},
        {"_hysteresis", {0, 2000}},
        {"_alarm_low_output", {0, 4}, outputs},
        {"_alarm_high_output", {0, 4}, outputs},
    }};
    return all;
}

} // namespace

PointAddress::PointAddress(PointIndex point)
    : channel(static_cast<std::uint8_t>(1 + point / points_per_channel)),
      slot(point % points_per_channel) {}

std::uint8_t PointAddress::code() const {
    return static_cast<std::uint8_t>(1 + slot - measured_points);
}

Limits limits_of(std::uint8_t code) {
    return parameters().at(code - 1U).limits;
}

std::vector<PointInfo> list_points(unsigned channels) {
    std::vector<PointInfo> points;
    for (unsigned channel = 1; channel <= channels; ++channel) {
        const std::string name = "ch" + std::to_string(channel);
        points.push_back({.name = name, .type = ValueType::float64});
        points.push_back({.name = name + "_status"});
        for (const StatusBit& bit : status_bits) {
            points.push_back({.name = name + bit.suffix, .type = ValueType::boolean});
        }
        for (const Parameter& parameter : parameters()) {
            points.push_back({.name = name + parameter.suffix,
                              .parameter = true,
                              .writable = true,
                              .min = parameter.limits.min,
                              .max = parameter.limits.max,
                              .labels = parameter.labels});
        }
    }
    return points;
}

Reading decode_point(PointAddress point_address, ByteView data) {
    const auto count = static_cast<std::int16_t>(word_at(data, 0));
    if (!point_address.measured()) {
        return std::int64_t{count};
    }
    const int decimals = data[2];
    const std::uint8_t status = data[3];
    if (point_address.slot >= 2) {
        return (status & status_bits.at(point_address.slot - 2).mask) != 0;
    }
    if (point_address.slot == 1) {
        return std::int64_t{status};
    }
    if (decimals > max_decimals) {
        return tl::unexpected{ErrorCode{Fault::invalid_value}};
    }
    return decimal(count, -decimals);
}

} // namespace fieldferry::kh105
