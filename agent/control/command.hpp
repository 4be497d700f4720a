#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "agent/control/gate.hpp"
#include "agent/control/id_generator.hpp"

namespace fieldferry::control {

using fieldferry::to_string; // else that of a `Status` hides it

/// What a request asks for. One of `set`, `get` and `action` is filled, unless it has a `refusal`.
struct Command {
    std::string id;
    bool named = false;       ///< the sender chose the id, and so may repeat it
    std::uint64_t digest = 0; ///< of what it asks, however that was spelt
    std::string source;
    std::string device; ///< empty when its points are named DEVICE.POINT

    std::vector<config::Assignment> set;
    std::vector<config::PointRef> get;
    std::optional<Action> action;
    std::optional<Reply> refusal;

    bool writes = false;              ///< it has a `set`, if only a malformed one: it is audited
    bool bare = false;                ///< its one value is text that the point's type must explain
    std::optional<Duration> duration; ///< `for`
    bool confirm = false;
    bool parameters_only = false;
    Steady::time_point arrived;
    Steady::time_point deadline = Steady::time_point::max();

    /// As its reply names the point.
    [[nodiscard]] std::string name_of(const config::PointRef& point) const {
        return device.empty() ? to_string(point) : point.point;
    }

    /// Those that it reads or writes, each once.
    [[nodiscard]] std::vector<std::string> devices() const;
};

/// Checks the form alone, and knows nothing of devices. `now` is the time of day.
Command parse_command(const Request& request, Timestamp now, IdGenerator& ids);

/// A write that a local rule asks for.
Command local_command(std::string id, std::string source, config::Assignment assignment);

/// The fields of a `command` event that say who asked for what, as a JSON object.
std::string audit_fields(const Command& command);

/// All its fields: those of `audit_fields`, and how it ended.
std::string with_outcome(const std::string& audit, const Reply& reply);

/// A bare value as a switch, a number or else text.
Value guess_value(const std::string& text);

/// Text from outside, cut short and in backquotes, for a message.
std::string quoted_name(std::string_view text);

/// Fills in the reply's `id` and `ts`.
Reply with_id_and_time(const Command& command, Timestamp now, Reply reply);

inline Reply error_reply(Status status, std::string code, std::string message) {
    return {.status = status, .code = std::move(code), .message = std::move(message)};
}

} // namespace fieldferry::control
