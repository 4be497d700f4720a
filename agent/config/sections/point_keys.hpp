#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "agent/config/document/section.hpp"
#include "agent/config/settings.hpp"

namespace fieldferry::config {

/// The keys that a user has set for one point, for any driver.
struct PointKeys {
    struct FailsafeKeys {
        std::string value;
        std::optional<Duration> after;
        bool on_stop = false;
    };

    std::string key;  ///< the driver's name for it
    std::string name; ///< as published
    bool enabled = true;
    std::optional<std::string> unit;
    std::optional<std::string> description;
    std::optional<devices::Conversion> conversion;
    std::vector<Label> labels;
    std::optional<Duration> interval;
    devices::Deadband deadband;
    std::optional<bool> writable;
    std::optional<bool> parameter;
    std::optional<bool> guarded;
    std::optional<bool> verify;
    std::optional<double> min;
    std::optional<double> max;
    std::optional<FailsafeKeys> failsafe;
};

/// Kept for the points that a driver has not learned yet, and for those that are renamed.
struct PointOverrides {
    std::vector<PointKeys> points;
};

PointKeys read_point_keys(Section& section, const DeviceSettings& device);

/// `point` is the driver's name for it, and `key` the one at fault, if any.
using ReportError =
    std::function<void(const std::string& point, std::string_view key, const std::string& message)>;

/// The driver's points with the user's keys applied.
std::shared_ptr<const devices::Catalog> make_catalog(const DeviceSettings& device,
                                                     std::vector<PointInfo> infos,
                                                     std::span<const PointKeys> keys, bool complete,
                                                     const ReportError& report_error);

/// The same for one point that the driver does not know.
devices::Point make_point(const DeviceSettings& device, const PointKeys& keys, PointInfo info,
                          const ReportError& report_error);

/// What `text` means as a value of `point`: a label's number, a boolean, a number or text. `point`
/// is null when it is not known yet.
Value parse_point_value(const std::string& text, const devices::Point* point);

} // namespace fieldferry::config
