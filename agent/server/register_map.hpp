#pragma once

#include <memory>
#include <vector>

#include <fieldferry/modbus/server.hpp>

#include "agent/server/point_access.hpp"

namespace fieldferry::server {

/// Which point is at which address of a server. Immutable.
class RegisterMap {
public:
    explicit RegisterMap(std::shared_ptr<const config::ServerSettings> settings);

    [[nodiscard]] const std::shared_ptr<const config::ServerSettings>& settings() const {
        return settings_;
    }

    /// One word for each address of `range`.
    [[nodiscard]] OrRefusal<std::vector<std::uint16_t>> read(const modbus::Range& range,
                                                             const PointAccess& access) const;

    /// The values that a write request gives to points. They refer to `settings`.
    [[nodiscard]] OrRefusal<std::vector<PointWrite>> decode_write(const modbus::Range& range,
                                                                  modbus::WordView words) const;

private:
    /// Includes every point that overlaps `range`, and perhaps bit fields that do not.
    [[nodiscard]] std::span<const config::ServedPoint>
    points_near(const modbus::Range& range) const;
    /// From the table's first point to its last. Empty if it has none.
    [[nodiscard]] modbus::Range extent(modbus::Table table) const;

    std::shared_ptr<const config::ServerSettings> settings_;
    // These match `settings_->points`.
    std::vector<std::string> names_;
    std::vector<modbus::Range> reach_; ///< from its table's first point to the furthest end so far
};

} // namespace fieldferry::server
