#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "agent/control/gate.hpp"
#include "agent/control/id_generator.hpp"

namespace fieldferry::control {

using fieldferry::to_string; // otherwise the overload for `Status` hides it

/// A parsed request. One of `set`, `get` and `action` is filled, unless it has a `refusal`.
struct Command {
    std::string id;
    bool named = false;       ///< the sender chose the id, and so may resend it
    std::uint64_t digest = 0; ///< a hash of its content, independent of formatting
    std::string source;
    std::string device; ///< empty when its points are named DEVICE.POINT

    std::vector<config::Assignment> set;
    std::vector<config::PointRef> get;
    std::optional<Action> action;
    std::optional<Reply> refusal;

    bool writes = false;              ///< it has a `set`, even a malformed one: it is audited
    bool bare = false;                ///< its one value is text, to be parsed by the point's type
    std::optional<Duration> duration; ///< `for`
    std::optional<Value> raw; ///< of a restore: its one value, exactly as the driver gets it
    bool confirm = false;
    bool parameters_only = false;
    Steady::time_point arrived;
    Steady::time_point deadline = Steady::time_point::max();

    /// The point's name as it appears in the reply.
    [[nodiscard]] std::string name_of(const config::PointRef& point) const {
        return device.empty() ? to_string(point) : point.point;
    }

    /// The devices that it reads or writes, each once.
    [[nodiscard]] std::vector<std::string> devices() const;
};

/// Checks only the syntax, not the devices or points. `now` is the wall-clock time.
Command parse_command(const Request& request, Timestamp now, IdGenerator& ids);

/// A write requested by a local rule.
Command local_command(std::string id, std::string source, config::Assignment assignment);

/// The fields of a `command` event that describe the source and the request, as a JSON object.
std::string audit_fields(const Command& command);

/// All fields of the event: those of `audit_fields`, and the result.
std::string with_outcome(const std::string& audit, const Reply& reply);

/// Parses a plain value as a boolean, as a number, or otherwise as text.
Value guess_value(const std::string& text);

/// Untrusted text, truncated and in backquotes, for a message.
std::string quoted_name(std::string_view text);

/// Fills in the reply's `id` and `ts`.
Reply with_id_and_time(const Command& command, Timestamp now, Reply reply);

inline Reply error_reply(Status status, std::string code, std::string message) {
    return {.status = status, .code = std::move(code), .message = std::move(message)};
}

} // namespace fieldferry::control
