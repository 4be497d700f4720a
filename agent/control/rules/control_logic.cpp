#include "agent/control/rules/control_logic.hpp"

#include <algorithm>
#include <utility>

namespace fieldferry::control {
namespace {

/// How long the other outputs are preferred to one whose write has failed.
constexpr Duration skip_time{60'000};

} // namespace

void ControlLogic::continue_from(const ControlLogic& earlier) {
    not_good_since_ = earlier.not_good_since_;
    has_decided_ = earlier.has_decided_;
}

void ControlLogic::set_conditions(const Conditions& conditions, Steady::time_point now) {
    conditions_ = conditions;
    state_.enabled = conditions.enabled.value_or(state_.enabled);
    if (!state_.enabled || conditions.stop == true) {
        state_.wanted = false;
    } else if (conditions.good() && conditions.start == true) {
        state_.wanted = true;
    }
    if (conditions.good()) {
        state_.bad_since.reset();
        not_good_since_.reset();
    } else if (conditions.pending) {
        not_good_since_ = not_good_since_.value_or(now);
    } else {
        // The stored time counts only now: the input may have recovered while the agent was down.
        not_good_since_ = state_.bad_since.value_or(not_good_since_.value_or(now));
        state_.bad_since = state_.running ? not_good_since_ : std::nullopt;
    }
    has_decided_ = has_decided_ || !conditions.pending || conditions.stop == true;
}

void ControlLogic::verified(std::size_t output, bool on) {
    OutputState& state = state_.outputs[output];
    state.driven = state.driven && on && state_.enabled;
    if (on) {
        faults_[output].skip_until.reset();
    }
}

void ControlLogic::write_failed(std::size_t output, Steady::time_point now) {
    faults_[output].skip_until = now + skip_time;
}

bool ControlLogic::may_be_running(std::size_t output) const {
    const OutputState& state = state_.outputs[output];
    const Faults& faults = faults_[output];
    const bool never_started = faults.skip_until && !faults.unreadable_since && !state.on;
    return state_.enabled && state.driven && !never_started;
}

template <typename Test> std::optional<std::size_t> ControlLogic::first_output(Test test) {
    for (std::size_t i = 0; i < views_.size(); ++i) {
        if (test(i)) {
            return i;
        }
    }
    return std::nullopt;
}

Decision ControlLogic::decide(std::span<const OutputView> views, Steady::time_point now) {
    views_ = views;
    now_ = now;
    decision_ = {};
    stale_ = not_good_since_ && !is_before(not_good_since_, switching_.stale_after);
    if (stale_) {
        state_.wanted = false;
        has_decided_ = true;
    }
    for (std::size_t i = 0; i < views.size(); ++i) {
        observe(i);
    }
    update_run();
    for (std::size_t i = 0; i < views.size(); ++i) {
        decision_.orders.push_back(order_for(i));
    }
    explain();
    return std::move(decision_);
}

void ControlLogic::observe(std::size_t output) {
    const OutputView& view = views_[output];
    OutputState& state = state_.outputs[output];
    auto& unreadable_since = faults_[output].unreadable_since;
    unreadable_since = view.value ? std::nullopt : std::optional{unreadable_since.value_or(now_)};

    if (view.value && *view.value != state.on) {
        state.on = *view.value;
        const bool by_control = state.on && state.driven && !view.held && !view.overridden;
        state.started_at = by_control ? std::optional{now_} : std::nullopt;
        state.stopped_at = state.on ? std::nullopt : std::optional{now_};
    }
    if (stale_ || !state_.enabled) {
        state.started_at.reset();
    }
    // When the override ends, the output is the control's again, whatever its value.
    state.driven = state.driven || (view.overridden && state_.enabled);
}

void ControlLogic::update_run() {
    const bool may_start =
        state_.wanted && conditions_.good() && std::ranges::none_of(views_, &OutputView::pending);
    const bool was_running = state_.running;
    if (!state_.wanted) {
        state_.running = first_output([&](std::size_t i) { return must_run_on(i); }).has_value();
    } else if (!was_running) {
        state_.running = may_start && !first_output([&](std::size_t i) { return is_resting(i); });
    }
    if (was_running && !state_.running) {
        // The rest begins now, and again when the output is seen to be off.
        for (OutputState& output : state_.outputs) {
            output.stopped_at = output.on && output.driven ? now_ : output.stopped_at;
        }
    }
    if (state_.running && may_start && switching_.alternate) {
        choose_output(!was_running || !state_.turn);
    }
}

void ControlLogic::choose_output(bool new_run) {
    const std::size_t count = views_.size();
    const std::size_t first = state_.turn ? (*state_.turn + (new_run ? 1 : 0)) % count : 0;
    state_.turn = first;
    if (!new_run && can_run(first) && state_.outputs[first].on) {
        return;
    }
    if (const auto running = first_output([&](std::size_t i) { return can_adopt(i); })) {
        state_.turn = running;
        return;
    }
    for (std::size_t i = 0; new_run && i < count; ++i) {
        faults_[i].skip_until.reset();
    }
    std::vector<std::size_t> skipped;
    for (std::size_t i = first; skipped.size() < count; i = (i + 1) % count) {
        if (can_run(i)) {
            state_.turn = i;
            decision_.skipped = std::move(skipped);
            return;
        }
        skipped.push_back(i);
    }
    // None is free of faults, so retry one that at least can be written.
    const auto can_retry = [&](std::size_t i) {
        return views_[i].value && !views_[i].held && !views_[i].overridden && !is_resting(i);
    };
    if (!can_retry(first)) {
        state_.turn = first_output(can_retry).value_or(first);
    }
}

Order ControlLogic::order_for(std::size_t output) {
    const OutputView& view = views_[output];
    OutputState& state = state_.outputs[output];
    if (!state_.enabled || view.held || view.overridden) {
        return Order::none;
    }
    // After a start, the first readings may show that an output is right to be on.
    const bool starting =
        state_.wanted && !state_.running && std::ranges::any_of(views_, &OutputView::pending);
    if (!has_decided_ || (starting && !state.driven)) {
        return Order::none;
    }
    if (!state_.running || !is_chosen(output) || (!state.on && is_resting(output))) {
        return Order::off;
    }
    if (!state_.wanted) {
        return state.on && state.driven ? Order::none : Order::off; // for `min_on`
    }
    const auto is_in_the_way = [&](std::size_t other) {
        return !is_chosen(other) && (views_[other].pending || counts_as_running(other));
    };
    if (!conditions_.good() || !view.value || view.must_wait || first_output(is_in_the_way)) {
        state.driven = state.driven || state.on;
        return Order::none;
    }
    state.driven = true;
    return Order::on;
}

void ControlLogic::explain() {
    const auto because = [&](ControlReason reason, std::optional<std::size_t> subject = {},
                             Steady::time_point until = never) {
        decision_.reason = reason;
        decision_.subject = subject;
        decision_.until = until;
    };
    const auto latest = [&](std::optional<Steady::time_point> OutputState::*time) {
        Steady::time_point found = Steady::time_point::min();
        for (const OutputState& output : state_.outputs) {
            found = std::max(found, (output.*time).value_or(found));
        }
        return found;
    };
    const auto differs = [&](std::size_t i) {
        return views_[i].value != (state_.running && is_chosen(i));
    };
    const auto wrong_and_chosen =
        first_output([&](std::size_t i) { return is_chosen(i) && differs(i); });
    const auto wrong = wrong_and_chosen ? wrong_and_chosen : first_output(differs);
    const bool pending = std::ranges::any_of(views_, &OutputView::pending);

    if (!conditions_.good() && conditions_.enabled != false) {
        const bool will_stop = state_.running && !stale_ && not_good_since_;
        because(stale_                ? ControlReason::stale
                : conditions_.pending ? ControlReason::no_reading
                                      : ControlReason::bad_input,
                {}, will_stop ? *not_good_since_ + switching_.stale_after : never);
    } else if (!state_.enabled) {
        because(ControlReason::disabled);
    } else if (pending) {
        because(ControlReason::no_reading);
    } else if (state_.running && !state_.wanted) {
        because(ControlReason::min_on, {}, latest(&OutputState::started_at) + switching_.min_on);
    } else if (state_.wanted && !state_.running) {
        because(ControlReason::min_off, {}, latest(&OutputState::stopped_at) + switching_.min_off);
    } else if (!wrong) {
        because(ControlReason::conditions);
    } else if (const OutputView& view = views_[*wrong]; view.held) {
        because(ControlReason::held, wrong);
    } else if (view.overridden) {
        because(ControlReason::overridden, wrong);
    } else if (const auto stopped_at = state_.outputs[*wrong].stopped_at;
               stopped_at && view.value == false && is_resting(*wrong)) {
        because(ControlReason::min_off, wrong, *stopped_at + switching_.min_off);
    } else if (!view.value || has_failed(*wrong)) {
        because(ControlReason::unavailable, wrong);
    } else {
        because(view.must_wait && !*view.value ? ControlReason::no_reading
                                               : ControlReason::switching,
                wrong);
    }
}

bool ControlLogic::is_before(std::optional<Steady::time_point> start, Duration length) {
    if (!start || *start + length <= now_) {
        return false;
    }
    decision_.wake_at = std::min(decision_.wake_at, *start + length);
    return true;
}

bool ControlLogic::is_chosen(std::size_t output) const {
    return !switching_.alternate || state_.turn == output;
}

bool ControlLogic::is_resting(std::size_t output) {
    return is_before(state_.outputs[output].stopped_at, switching_.min_off);
}

bool ControlLogic::must_run_on(std::size_t output) {
    return is_chosen(output) && is_before(state_.outputs[output].started_at, switching_.min_on);
}

bool ControlLogic::has_failed(std::size_t output) {
    return is_before(faults_[output].skip_until, Duration{0});
}

/// One that cannot be read counts only for a time: its device may have lost power.
bool ControlLogic::counts_as_running(std::size_t output) {
    const OutputView& view = views_[output];
    const OutputState& state = state_.outputs[output];
    return (state.on || (state.driven && !view.overridden) || view.held == true) &&
           (view.value || is_before(faults_[output].unreadable_since, switching_.failover_after));
}

bool ControlLogic::can_run(std::size_t output) {
    const OutputView& view = views_[output];
    const bool on = state_.outputs[output].on;
    if (view.held == false || (!view.value && !counts_as_running(output))) {
        return false;
    }
    return on || view.held || !(view.overridden || is_resting(output) || has_failed(output));
}

/// Whether it is on already, and not because the control is just switching it off.
bool ControlLogic::can_adopt(std::size_t output) {
    const OutputView& view = views_[output];
    return view.value == true &&
           view.held.value_or(view.overridden || !state_.outputs[output].driven ||
                              has_failed(output));
}

} // namespace fieldferry::control
