#pragma once

#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "agent/control/request.hpp"
#include "storage/records.hpp"
#include "tests/simulation/world/periods.hpp"
#include "tests/simulation/world/site.hpp"

namespace fieldferry::sim {

/// One request on a wire.
struct Exchange {
    enum class Outcome : std::uint8_t {
        answered,
        refused,   ///< with an exception
        forgotten, ///< a write that was acknowledged, and had no effect
        unanswered ///< no reply, or a late one
    };

    Period busy; ///< until the reply; without one, for as long as it occupies the link
    std::size_t device = 0;
    Location location;
    bool writes = false;
    bool applied = false; ///< a write that the device has carried out
    Outcome outcome = Outcome::answered;
    std::vector<std::uint16_t> words; ///< read or written; one for each coil

    [[nodiscard]] bool answered() const { return outcome != Outcome::unanswered; }
};

/// A physical output, and every value that it has had.
struct Output {
    struct Change {
        Time time{0};
        Raw value = 0;
    };

    std::size_t point = 0;
    Location location;
    std::vector<Change> changes;

    [[nodiscard]] Raw value_at(Time time) const;
    [[nodiscard]] std::vector<Raw> values_in(Period period) const;
    [[nodiscard]] Periods on() const;
};

/// From a start of the agent to its end.
struct Run {
    Time started{0};
    Time ready = forever;      ///< its constructor returned
    Time stop_asked = forever; ///< `stop` was called
    Time stopped = forever;    ///< `stop` returned
    Time ended = forever;
    bool stop_succeeded = false;
    bool killed = false;
    bool after_reboot = false;

    /// While it polls, and runs all of its rules.
    [[nodiscard]] Period working() const { return {ready, std::min(stop_asked, ended)}; }
};

/// A configuration that the agent was given, at a start or a reload.
struct Generation {
    enum class Outcome : std::uint8_t { started, pending, applied, refused };

    Site site;
    Outcome outcome = Outcome::pending;
    Period loading;  ///< until the reload ended, or the agent did
    Period possible; ///< while it may have been in force

    [[nodiscard]] bool is_reload() const { return outcome != Outcome::started; }
};

/// One submission of a command.
struct Command {
    struct Write {
        std::string point;
        double value = 0;
    };

    std::string id;
    std::string device;
    std::vector<Write> set; ///< empty for a `get` or an action
    std::optional<Time> duration;
    std::string payload;
    bool in_flood = false;
    bool must_succeed = false;
    /// Of a panel's write. Its names are those that the slot had when it was sent.
    std::optional<std::size_t> slot;

    // Set by the agent's process.
    std::size_t run = 0;
    Time sent{0};
    Time replied = forever;
    int replies = 0;
    control::Reply reply;

    void answer(control::Reply given, Time now) {
        ++replies;
        replied = now;
        reply = std::move(given);
    }

    /// Whether the reply promises that nothing was written.
    [[nodiscard]] bool declined() const {
        return replies > 0 && (reply.status == control::Status::rejected ||
                               reply.status == control::Status::expired);
    }
    [[nodiscard]] bool succeeded() const {
        return replies > 0 && reply.status == control::Status::ok;
    }
};

struct Sample {
    Time added{0};
    Time read_at{0};
    std::shared_ptr<const storage::Layout> layout;
    std::vector<std::pair<std::uint32_t, double>> values; ///< the good ones, by column
    std::vector<std::uint32_t> errors;                    ///< the other columns
};

/// A panel's read of one of the server's slots.
struct PanelRead {
    Period when;
    std::size_t slot = 0;
    std::optional<double> value; ///< empty for an exception
};

struct Event {
    Time added{0};
    std::string type;
    std::string details;
};

/// A line of the timeline.
struct Remark {
    enum class Kind : std::uint8_t { action, detail };

    Time time{0};
    std::string text;
    std::optional<std::size_t> device; ///< empty if it concerns the whole site
    Kind kind = Kind::action;          ///< a detail is left out of the short timeline
};

/// Everything that happened. The checks read it after the simulation has ended.
struct History {
    std::vector<Exchange> exchanges;
    std::map<Location, Output> outputs;
    std::deque<Run> runs;
    std::deque<Generation> generations;
    std::deque<Command> commands;
    std::vector<Sample> samples;
    std::vector<PanelRead> panel_reads;
    std::vector<Event> events;
    std::vector<Remark> remarks;

    Periods uplink_up;
    Periods panel_polling; ///< if it counts as an uplink
    Periods disk_trouble;
    std::map<std::size_t, Periods> link_down;
    std::map<std::size_t, Periods> unreliable; ///< by device: it may leave requests unanswered
    Time end{0};

    /// It is sent now, to the running agent.
    Command& add_command(Command command, Time now);
    /// In any generation.
    [[nodiscard]] std::optional<std::size_t> device_named(const std::string& name) const;
    /// Equal for two runs only if the same things happened at the same times.
    [[nodiscard]] std::uint64_t hash() const;
};

} // namespace fieldferry::sim
