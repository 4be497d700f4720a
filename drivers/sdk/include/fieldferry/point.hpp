#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include <fieldferry/value.hpp>

namespace fieldferry {

/// A point's position in `Device::points()`.
using PointIndex = std::uint32_t;

struct Label {
    std::int64_t value = 0;
    std::string name;
};

/// What a write to a parameter changes about how its device is reached. The agent follows it.
enum class Moves : std::uint8_t {
    nothing,
    address,  ///< the value is the new address
    baud,     ///< the value is the new baud rate
    format,   ///< the value is the new format, such as "8N1"
    endpoint, ///< the device's IP address or port: the user is told to edit the link
};

/// A point or parameter as its driver knows it, before the user's scaling and renaming.
struct PointInfo {
    std::string name;
    ValueType type = ValueType::int64; ///< of every value read, and of every value to write
    std::string unit;
    std::string description;
    bool parameter = false; ///< not polled: only commands read it
    bool writable = false;
    bool write_only = false; ///< cannot be read, so a write is not read back
    bool guarded = false;    ///< can disconnect or erase the device: a write needs `confirm`
    Moves moves = Moves::nothing;
    std::optional<double> min; ///< for writes
    std::optional<double> max;
    std::vector<Value> choices; ///< if any, the only values that may be written
    std::vector<Label> labels;  ///< names that a command may use in place of numbers
    /// Further checks of a value to write: rejects it, or returns it as it will read back. Pure,
    /// and called from any thread, also after the device is destroyed.
    std::function<Result<Value>(const Value&)> normalize;
    /// Of a writable point that the user defines: where it is in the device and how it is encoded,
    /// in any fixed format. A pending restore follows it through changes of the configuration, and
    /// stores it. If empty, the point's options are used.
    std::string location;
};

} // namespace fieldferry
