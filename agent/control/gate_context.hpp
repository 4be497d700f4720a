#pragma once

#include <map>
#include <memory>
#include <string>

#include "agent/base/work_queue.hpp"
#include "agent/control/id_generator.hpp"
#include "agent/control/journal_batch.hpp"
#include "agent/control/wake_timer.hpp"
#include "agent/polling/device_registry.hpp"

namespace fieldferry::control {

/// Who wants a value, weakest first. Interlocks are above them all.
enum class Priority : std::uint8_t { command, restore, failsafe, hold };

/// A value that a local rule wants a point to have.
struct Demand {
    Value value;    ///< as configured, so perhaps a label
    Value expected; ///< as it reads back
    Priority priority = Priority::restore;
    std::string source; ///< for the audit: "hold:tank_full", "failsafe" or "restore"
    std::string alarm;  ///< of a hold

    bool operator==(const Demand&) const = default;
};

/// The strongest demand on each point that has one.
using Demands = std::map<config::PointRef, Demand>;

/// What the parts of the gate have in common. It belongs to the gate's thread.
struct GateContext {
    polling::DeviceRegistry& registry;
    const Clock& clock;
    WakeTimer& timer;
    IdGenerator& ids;
    JournalBatch& journal;
    std::shared_ptr<Inbox> inbox; ///< jobs on links share it, and may outlive the gate's thread
    std::shared_ptr<const config::Settings> settings;
    Demands demands;
    bool one_shot = false;
    bool stopping = false;
};

} // namespace fieldferry::control
