#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "tests/simulation/model/traffic.hpp"

namespace fieldferry::sim {

/// When something is true. The wire does not show exactly when the agent learns of a change, so
/// what the agent does needs `may`, and what is required of it needs `must`.
struct Truth {
    Periods may;
    Periods must;
};

/// A value that a rule asks of an output.
struct Demand {
    /// In rising order. `single` is a write that is tried once, with the priority of a command.
    enum class Priority : std::uint8_t { control, single, restore, failsafe, hold };

    std::string rule;
    Priority priority = Priority::single;
    std::size_t point = 0;
    Raw value = 0;
    Truth in_force;
    Periods waiting; ///< it is in force, but certainly not to be written yet
    Truth backed;    ///< a hold: by a reading that is not stale
    std::size_t order = 0;
    std::optional<Location> only_at; ///< otherwise it follows its point to a new location
};

/// A value in a sample, traced back to the wire.
struct PublishedReading {
    Time published{0};
    Time requested{0};
    Raw value = 0;
    Time poll_began{0}; ///< its age counts from this time, at the earliest
};

/// A polled point, as a formula or a control may see it.
struct Input {
    std::map<Raw, Periods> values; ///< when it may have each
    Periods bad;                   ///< it may be bad; also while the agent is not running
    Periods pending;               ///< its device's first poll may not have ended
    Periods seen;                  ///< the moments by which a new reading has certainly arrived
    Time interval{0};              ///< the longest that its device has had

    /// When it may have a value that passes `test`.
    template <typename Test> [[nodiscard]] Periods where(Test test) const {
        Periods found;
        for (const auto& [value, periods] : values) {
            if (test(value)) {
                found |= periods;
            }
        }
        return found;
    }
    [[nodiscard]] Truth good() const {
        return {where([](Raw) { return true; }), ~bad};
    }
};

/// One output of a control, at one location.
struct ControlledOutput {
    std::size_t point = 0;
    Location location;
    Truth overridden;
    Periods held;      ///< a hold or a failsafe may be in force
    Periods readable;  ///< certainly
    Periods resting;   ///< `min_off` may keep it off
    Periods driven;    ///< the control may have switched it on, and may not know that it is off
    Periods commanded; ///< a command that the control may have to wait for is open
};

struct ControlFacts {
    Truth present; ///< in the configuration
    Truth enabled;
    Truth good; ///< all of its inputs
    Truth stale;
    Truth ended; ///< something tells it to stop
    Truth wanted;
    Periods running; ///< certainly: it is wanted, and the run has begun
    std::vector<ControlledOutput> outputs;
};

struct AlarmFacts {
    struct Change {
        Period when;
        bool raised = false;
    };

    Truth active;
    Truth backed;
    Truth unread;    ///< after a start, until its first reading or `stale_after`
    Truth undecided; ///< the same, and also through its first `delay`
    Periods may_raise;
    Periods may_clear;
    std::vector<Change> certain_changes;
};

/// One value sent to an output, in one request or, for a `u32`, in two.
struct Write {
    const Exchange* first = nullptr;
    const Exchange* last = nullptr;
    Raw value = 0;
    Raw mask = ~Raw{0}; ///< the bits that were sent

    [[nodiscard]] Time time() const { return first->busy.from; }
    [[nodiscard]] bool matches(Raw wanted) const { return (wanted & mask) == value; }
};

/// A command that names an output.
struct Order {
    const Command* command = nullptr;
    Period window;           ///< in which it may be written
    std::vector<Raw> values; ///< more than one if a reload changed the scale meanwhile
    bool ambiguous = false;  ///< a reload may have given the name another meaning
    bool repeated = false;   ///< an earlier command had this id
    std::size_t item = 0;    ///< its place in the `set`

    [[nodiscard]] bool explains(const Write& write) const;
};

struct OutputFacts {
    const Output* output = nullptr;
    Truth configured; ///< as a writable point
    std::vector<Write> writes;
    std::vector<Order> orders;
    Periods unwritable; ///< its device is silent or refuses writes, or a retry is still to come
    Truth restore_pending;
};

/// What follows from the history, by a model of the rules that is independent of the agent's.
struct Facts {
    explicit Facts(const History& history);

    const History& history;
    const Site& site; ///< the first generation
    Traffic traffic;
    Periods running;
    Periods working;   ///< started, and not stopping
    Periods reloading; ///< with the time that a poll of the old settings may still end in
    Periods reboots;   ///< the moments at which the agent starts after one
    Periods disk_trouble;

    std::vector<std::vector<PublishedReading>> readings; ///< by point, then setting, then formula
    std::vector<Periods> errors; ///< likewise: the moments of samples in which it has an error
    std::vector<std::pair<const Sample*, std::string>> untraced;
    std::vector<std::map<Raw, Periods>> settings; ///< when each may have each value
    std::vector<ControlFacts> controls;
    std::vector<AlarmFacts> alarms;
    std::map<Location, OutputFacts> outputs;
    std::vector<Periods> interlock_blocks;    ///< by point: it may not be possible to switch it on
    std::vector<std::vector<Demand>> demands; ///< by point

    // Indexes of `readings`.
    [[nodiscard]] std::size_t of_setting(std::size_t index) const {
        return site.points.size() + index;
    }
    [[nodiscard]] std::size_t of_formula(std::size_t index) const {
        return of_setting(site.settings.size()) + index;
    }
    /// For an index of `readings`.
    [[nodiscard]] Input input(std::size_t index) const;
    /// Null if no control has the point.
    [[nodiscard]] const ControlFacts* control_of(std::size_t point) const;
    /// When the command's reply came, or else its run ended.
    [[nodiscard]] Time end_of(const Command& command) const {
        return std::min(command.replied, history.runs[command.run].ended);
    }
    /// Those that may have been in force in `period`.
    [[nodiscard]] std::vector<const Generation*> generations(Period period) const;
    /// All that the agent did before the result is on disk by `time`.
    [[nodiscard]] Time stored_until(Time time) const;
    /// Adds it, with the wait of a control, restore or failsafe for the alarms that could overrule
    /// it.
    void add_demand(Demand demand);
    /// Whether a stronger demand for another value is certain throughout `period`.
    [[nodiscard]] const Demand* overruled(const Demand& demand, Period period) const;
    /// The demand whose value the output certainly must have, or null.
    [[nodiscard]] const Demand* required(const OutputFacts& output, Time time) const;
    /// Whether there is an excuse for not writing `value`.
    [[nodiscard]] bool blocked(const OutputFacts& output, Raw value, Period period) const;
};

// The steps that make the facts, in this order. The registered `RuleModel`s follow the alarms.
void trace_samples(Facts& facts);
void trace_outputs(Facts& facts);
void model_alarms(Facts& facts);
void model_interlocks(Facts& facts);
void model_settings(Facts& facts);
void model_controls(Facts& facts);
void model_restores(Facts& facts);

/// What a read has found at the location, if it covers it.
std::optional<Raw> value_in(const Exchange& exchange, const Location& location, int words);
/// How long a control may take to set `point`, if it had to from the start of `period`.
Time time_for_control(const Facts& facts, std::size_t point, Period period);
/// While a command for an interlocked output is open. A control waits for it before it switches on.
Periods commands_on_partners(const Facts& facts, std::size_t point);
/// Whether a command or a stronger rule could have made the write, and not only a control.
bool has_other_cause(const Facts& facts, const OutputFacts& output, const Write& write);

/// The models step through time at this interval, and at each change of an output.
inline constexpr Time model_step = 250ms;
std::vector<Time> steps_for(const Facts& facts, const Output& output);

} // namespace fieldferry::sim
