#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <fieldferry/time.hpp>
#include <fieldferry/value.hpp>

namespace fieldferry::control {

/// A command as it arrived. Only the gate parses it.
struct Request {
    /// Empty for the agent itself, whose `set` and `get` name points as DEVICE.POINT.
    std::string device;
    std::string point;   ///< if given, `payload` is a plain value for it
    std::string payload; ///< otherwise a command in JSON
    std::string source;  ///< for the audit log: "uplink:cloud", "cli:alice", "console:192.0.2.7"
    std::string uplink;  ///< the uplink that received it, if any
    bool retained = false;
    bool allowed = true;                ///< false under `commands: false`
    bool parameters_only = false;       ///< a platform's desired state: only unguarded parameters
    std::optional<Duration> expires_in; ///< from MQTT 5 or the platform
    Steady::time_point arrived = Steady::now();
};

enum class Status : std::uint8_t { ok, rejected, expired, failed, unknown };

std::string_view to_string(Status status);

struct Reply {
    std::string id;
    Status status = Status::ok;
    Timestamp ts;
    std::vector<std::pair<std::string, Value>> values;
    std::vector<std::pair<std::string, std::string>> errors; ///< points that a `get` could not read
    std::string code;                                        ///< unless `ok`
    std::string message; ///< the error message; or a note, if `ok`
    std::string result;  ///< of an action, a JSON value; empty for none
};

inline Reply rejected(std::string code, std::string message) {
    return {.status = Status::rejected, .code = std::move(code), .message = std::move(message)};
}

/// The payload of the `reply` topics.
std::string to_json(const Reply& reply);

/// Called exactly once, on any thread, perhaps before `submit` returns. It must not block.
using OnReply = std::function<void(const Reply&)>;

} // namespace fieldferry::control
