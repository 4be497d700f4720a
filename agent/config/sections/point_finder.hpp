#pragma once

#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "agent/config/document/field.hpp"
#include "agent/config/settings.hpp"

namespace fieldferry::config {

struct NamedPoint {
    PointRef ref;
    const devices::Point* point = nullptr; ///< null while the device's points are unknown
};

struct UnknownName {
    std::string_view kind; ///< "device" or "point"
    std::string name;
    std::vector<std::string> names; ///< that exist
};

/// Finds the points that a configuration refers to, and reports those that do not exist.
class PointFinder {
public:
    /// `names` also has the devices that `site` omits because of an error.
    PointFinder(std::vector<std::string> names, const Settings& site);

    /// `text` is DEVICE.POINT, and errors are reported at `field`.
    [[nodiscard]] std::optional<NamedPoint> find(const Field& field,
                                                 const std::optional<std::string>& text) const;
    /// The part of `ref` that certainly does not exist. With an empty point, only the device
    /// counts.
    [[nodiscard]] std::optional<UnknownName> unknown(const PointRef& ref) const;
    /// Null if it is unknown.
    [[nodiscard]] const devices::Point* point(const PointRef& ref) const;
    /// The first point with that name, in any device.
    [[nodiscard]] std::optional<PointRef> point_named(const std::string& name) const;

private:
    std::vector<std::string> names_;
    std::unordered_map<std::string, const devices::Catalog*> catalogs_;
};

} // namespace fieldferry::config
