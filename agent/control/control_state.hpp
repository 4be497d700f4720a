#pragma once

#include <optional>
#include <vector>

#include <fieldferry/time.hpp>

namespace fieldferry::control {

/// What a control remembers about one of its outputs.
struct OutputState {
    bool on = false; ///< as last seen
    /// The control may have switched it on, and has not verified since that it is off.
    bool driven = false;
    std::optional<Steady::time_point> started_at; ///< while it runs because the control started it
    std::optional<Steady::time_point> stopped_at; ///< whatever stopped it

    bool operator==(const OutputState&) const = default;
};

/// What a control remembers, also across a restart.
struct ControlState {
    bool enabled = false;
    bool wanted = false;             ///< `start` was true, and `stop` has not been since
    bool running = false;            ///< a run has begun, though no output may be available
    std::optional<std::size_t> turn; ///< with `alternate`: the output of this run, or of the last
    std::optional<Steady::time_point> bad_since;
    std::vector<OutputState> outputs;

    bool operator==(const ControlState&) const = default;
};

} // namespace fieldferry::control
