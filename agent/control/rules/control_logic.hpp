#pragma once

#include <optional>
#include <span>
#include <vector>

#include "agent/base/time.hpp"
#include "agent/config/control_settings.hpp"
#include "agent/control/control_state.hpp"

namespace fieldferry::control {

/// The values of a control's formulas. One is empty while its input is bad.
struct Conditions {
    std::optional<bool> start;
    std::optional<bool> stop;
    std::optional<bool> enabled;
    bool pending = false; ///< an input's device has not had its first poll

    [[nodiscard]] bool good() const { return start && stop && enabled; }
    bool operator==(const Conditions&) const = default;
};

/// An output as it is now.
struct OutputView {
    std::optional<bool> value; ///< empty while it cannot be read
    bool pending = false;      ///< its device has not had its first poll
    std::optional<bool> held;  ///< by a hold or a failsafe, at this value
    bool overridden = false;   ///< by a `set` with `for`
    bool must_wait = false;    ///< it must not be switched on yet, but is not skipped for that
};

enum class Order : std::uint8_t {
    none, ///< leave it as it is
    off,
    on
};

/// Why a control does what it does.
enum class ControlReason : std::uint8_t {
    conditions, ///< its outputs are as `start` and `stop` ask
    disabled,
    no_reading, ///< it waits for first readings
    bad_input,
    stale,
    min_on,
    min_off,
    held,
    overridden,
    switching,
    unavailable ///< an output cannot be read, or a write to it has failed
};

struct Decision {
    std::vector<Order> orders; ///< for each output
    ControlReason reason = ControlReason::conditions;
    std::optional<std::size_t> subject; ///< the output that `reason` is about
    Steady::time_point until = never;   ///< when `reason` ends
    Steady::time_point wake_at = never; ///< when to decide again, if nothing else changes
    /// The outputs that were passed over, for which the turn went to another.
    std::vector<std::size_t> skipped;
};

/// Decides what one control's outputs must be. It has no clock and does no I/O. docs/controls.md
/// states its rules.
class ControlLogic {
public:
    ControlLogic(config::Switching switching, ControlState state)
        : switching_(switching), state_(std::move(state)), faults_(state_.outputs.size()) {}

    /// Takes over from the logic of the same control before a reload.
    void continue_from(const ControlLogic& earlier);

    void set_conditions(const Conditions& conditions, Steady::time_point now);
    /// A write from any origin has verified the output's value.
    void verified(std::size_t output, bool on);
    /// One of the control's own writes has failed.
    void write_failed(std::size_t output, Steady::time_point now);
    void device_returned(std::size_t output) { faults_[output].skip_until.reset(); }

    /// Call it after each of the above, when a view changes, and at `wake_at`.
    Decision decide(std::span<const OutputView> views, Steady::time_point now);

    [[nodiscard]] const ControlState& state() const { return state_; }
    /// Whether the output may be on because of the control.
    [[nodiscard]] bool may_be_running(std::size_t output) const;

private:
    struct Faults {
        std::optional<Steady::time_point> unreadable_since;
        std::optional<Steady::time_point> skip_until; ///< after a failed write
    };

    void observe(std::size_t output);
    void update_run();
    void choose_output(bool new_run);
    Order order_for(std::size_t output);
    void explain();

    /// Also has the decision repeated at that time.
    bool is_before(std::optional<Steady::time_point> start, Duration length);
    bool is_resting(std::size_t output);
    bool must_run_on(std::size_t output);
    bool has_failed(std::size_t output);
    bool counts_as_running(std::size_t output);
    bool can_run(std::size_t output);
    bool can_adopt(std::size_t output);
    template <typename Test> std::optional<std::size_t> first_output(Test test);
    [[nodiscard]] bool is_chosen(std::size_t output) const;

    config::Switching switching_;
    ControlState state_;
    std::vector<Faults> faults_;
    Conditions conditions_;
    std::optional<Steady::time_point> not_good_since_; ///< includes the wait for first readings
    bool has_decided_ = false; ///< from this run's readings, or from their absence

    // Of the decision in progress.
    std::span<const OutputView> views_;
    Steady::time_point now_;
    bool stale_ = false;
    Decision decision_;
};

} // namespace fieldferry::control
