#pragma once

#include <optional>
#include <string>
#include <vector>

#include "agent/control/control_state.hpp"
#include "agent/control/physical_output.hpp"
#include "agent/control/request.hpp"
#include "storage/journal.hpp"

// The records that the gate keeps in the journal across a crash, as JSON. Later versions must be
// able to read them.
namespace fieldferry::control {

/// A command that may have started to write. The key is its id.
struct PendingNote {
    static constexpr std::string_view prefix = "pending/";

    bool named = false;
    std::uint64_t digest = 0;
    std::string audit; ///< empty for an action
};

/// An event that the buffer may not have stored yet. The keys sort by age.
struct EventNote {
    static constexpr std::string_view prefix = "event/";

    Timestamp ts;
    std::string type;
    std::string details;
};

/// The key is usually DEVICE.POINT. The first release stored no `point`, `output` or `raw`.
struct RestoreNote {
    static constexpr std::string_view prefix = "restore/";

    Value value;
    Steady::time_point due;
    Duration length{0};
    std::string boot;
    std::string point; ///< DEVICE.POINT; empty if that is the key
    std::optional<PhysicalOutput> output;
    Value raw;
    std::string control; ///< see `Restore`
};

/// The key is the alarm's name.
struct AlarmNote {
    static constexpr std::string_view prefix = "alarm/";

    bool active = false;
    bool stale = false;
    Timestamp since;
    std::optional<Value> value;
    std::vector<std::string> pending_writes; ///< DEVICE.POINT of each write not yet begun
};

/// The key is the control's name.
struct ControlNote {
    static constexpr std::string_view prefix = "control/";

    struct Output {
        config::PointRef point;
        std::optional<PhysicalOutput> physical; ///< empty until its driver has learned the point

        bool operator==(const Output&) const = default;
    };

    ControlState state;
    std::vector<Output> outputs; ///< matches those of `state`
    std::string boot;

    bool operator==(const ControlNote&) const = default;
};

/// There is one, with an empty name.
struct OutageNote {
    static constexpr std::string_view prefix = "outage/";

    std::optional<Duration> length; ///< so far; empty while an uplink is up
    Steady::time_point at;
    std::string boot;
};

std::string encode(const PendingNote& note);
std::string encode(const EventNote& note);
std::string encode(const RestoreNote& note);
std::string encode(const AlarmNote& note);
std::string encode(const ControlNote& note);
std::string encode(const OutageNote& note);

/// The notes of one kind, by name. A corrupt one is logged and skipped.
template <typename Note>
std::vector<std::pair<std::string, Note>> decode_all(const storage::Notes& notes);

/// The reverse of `to_json`.
std::optional<Reply> decode_reply(const std::string& text);

} // namespace fieldferry::control
