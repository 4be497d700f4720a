#pragma once

#include <map>
#include <memory>
#include <string>

#include "agent/base/work_queue.hpp"
#include "agent/control/event_journal.hpp"
#include "agent/control/id_generator.hpp"
#include "agent/control/journal_batch.hpp"
#include "agent/control/wake_timer.hpp"
#include "agent/polling/device_registry.hpp"

namespace fieldferry::control {

/// The origin of a write, lowest priority first. Interlocks are above them all.
enum class Priority : std::uint8_t {
    auto_write,
    control,
    command,
    alarm, ///< `on_raise` or `on_clear`: a command that goes first, and needs no journal
    restore,
    failsafe,
    hold
};

/// A value that a local rule requires a point to have.
struct Demand {
    Value value;    ///< as configured, so perhaps a label
    Value expected; ///< as it reads back
    Value raw;      ///< in the driver's units
    Priority priority = Priority::restore;
    std::string source;   ///< for the audit log: "hold:tank_full", "failsafe" and so on
    std::string alarm;    ///< of a hold
    bool waiting = false; ///< it would switch on, and an alarm that may forbid that has no reading
    bool on_stop = false; ///< the stop waits for it

    bool operator==(const Demand&) const = default;
};

/// The highest-priority demand on each point that has one.
using Demands = std::map<config::PointRef, Demand>;

/// What a write has found out about its point.
struct WriteReport {
    config::PointRef point;
    std::optional<Value> value; ///< as read from the device; empty if it is unknown
    bool verified = false;      ///< it has the value that was asked for
    bool moved = false;         ///< it may have changed its device's address or line settings
};

/// The state that the gate's components share. Only the gate's thread uses it.
struct GateContext {
    polling::DeviceRegistry& registry;
    const Clock& clock;
    WakeTimer& timer;
    IdGenerator& ids;
    JournalBatch& journal;
    EventJournal& events;
    std::shared_ptr<Inbox> inbox; ///< jobs on links share it, and may outlive the gate's thread
    std::shared_ptr<const config::Settings> settings;
    std::shared_ptr<const config::Settings> approved; ///< about to replace `settings`, or null
    Demands demands;
    std::map<config::PointRef, std::string> controlled; ///< the enabled control of each output
    std::function<void(const WriteReport&)> on_write;
    std::function<bool()> uplinks_stuck; ///< see `GateOptions`
    bool one_shot = false;
    bool stopping = false;
};

} // namespace fieldferry::control
