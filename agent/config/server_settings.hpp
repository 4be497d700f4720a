#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <fieldferry/modbus/point.hpp>

#include "agent/config/settings.hpp"

namespace fieldferry::config {

/// A point's place in a server's register map.
struct ServedPoint {
    PointRef ref;
    modbus::Point place;
    /// The point's value is raw × scale + offset. Null if it is the raw value.
    std::shared_ptr<const devices::Conversion> conversion;
    std::optional<modbus::Sentinel> when_bad; ///< sent in place of a bad value
};

struct ServerSettings {
    std::string name;
    /// `listen` or `serial`, with the keys that links have too: `allow`, `rs485` and `echo`.
    LinkSettings port;
    LineSettings line;
    std::uint8_t address = 1;
    bool controller = false;
    Duration controller_timeout{5000}; ///< a client is polling for this long after a request
    std::vector<ServedPoint> points;   ///< by table, then by address

    [[nodiscard]] bool is_serial() const { return port.kind == LinkKind::serial; }
    [[nodiscard]] std::string where() const {
        return is_serial() ? port.path : to_string(port.endpoint);
    }
};

} // namespace fieldferry::config
