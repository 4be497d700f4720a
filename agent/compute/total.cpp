#include "agent/compute/total.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace fieldferry::compute {
namespace {

using Hours = std::chrono::duration<double, std::ratio<3600>>;

double number_or_zero(const Value& value) {
    return to_number(value).value_or(0);
}

/// `to` − `from`. Large counters have more digits than a double.
double counter_change(const Value& from, const Value& to) {
    const auto unsigned_of = [](const Value& value) -> std::optional<std::uint64_t> {
        if (const auto* number = std::get_if<std::int64_t>(&value);
            number != nullptr && *number >= 0) {
            return *number;
        }
        const auto* number = std::get_if<std::uint64_t>(&value);
        return number != nullptr ? std::optional{*number} : std::nullopt;
    };
    const auto a = unsigned_of(from);
    const auto b = unsigned_of(to);
    if (!a || !b) {
        return number_or_zero(to) - number_or_zero(from);
    }
    return *b >= *a ? static_cast<double>(*b - *a) : -static_cast<double>(*a - *b);
}

} // namespace

Reading Total::add(const Rules& rules, const Reading& input, const Time& now) {
    const bool new_period = now.wall_is_sure && follow_period(rules, now.wall);
    if (new_period) {
        state_.sum = 0;
        new_offset_ = rules.kind == TotalKind::increase;
    }
    if (!input) {
        good_at_.reset();
        return input;
    }
    double added = step(rules, *input, now.steady);
    // A counter that was not read for long has risen partly in an earlier period.
    if (const auto& period = state_.period; period && rules.kind == TotalKind::increase &&
                                            now.wall_is_sure && state_.at < period->start &&
                                            now.wall - state_.at > rules.max_gap) {
        added *= std::max(0.0, Hours{now.wall - period->start} / Hours{now.wall - state_.at});
    }
    good_at_ = now.steady;
    state_.at = now.wall;
    if (!std::isfinite(state_.sum + added)) {
        return tl::unexpected(ErrorCode{Fault::invalid_value});
    }
    state_.sum += added;
    if (rules.reset && !now.wall_is_sure) {
        return tl::unexpected(ErrorCode{Fault::bad_input});
    }
    return state_.sum;
}

double Total::step(const Rules& rules, const Value& input, Steady::time_point now) {
    if (rules.kind == TotalKind::increase) {
        return rise_to(input);
    }
    const std::optional<Value> before = std::exchange(state_.last, input);
    if (!before) {
        return 0;
    }
    const double was = number_or_zero(*before);
    const double is = number_or_zero(input);
    if (rules.kind == TotalKind::count) {
        return was == 0 && is != 0 ? 1 : 0;
    }
    if (!good_at_ || now < *good_at_ || now - *good_at_ > rules.max_gap) {
        return 0;
    }
    const double hours = Hours{now - *good_at_}.count();
    return hours * (rules.kind == TotalKind::integral ? was / 2 + is / 2 : was != 0 ? 1 : 0);
}

double Total::rise_to(const Value& counter) {
    const Value before = state_.last.value_or(counter);
    const double change = counter_change(before, counter);
    const double old_level = std::abs(number_or_zero(before));
    constexpr double small = 0.1;
    if (change < 0 && -change < small * old_level) {
        return 0; // noise or rounding: the counter must first pass its highest value
    }
    new_offset_ = new_offset_ || !state_.last || change < 0;
    state_.last = counter;
    if (change >= 0) {
        return change;
    }
    // Near zero, it has started again. Otherwise it was preset or replaced.
    const double level = number_or_zero(counter);
    return level > 0 && level <= small * old_level ? level : 0;
}

bool Total::follow_period(const Rules& rules, Timestamp now) {
    if (!rules.reset) {
        state_.period.reset();
        return false;
    }
    const std::optional<TimeWindow> old = state_.period;
    if (old && now < old->end && now >= old->start - small_clock_step) {
        return false;
    }
    state_.period = rules.zone.period_at(now, *rules.reset);
    return old && now >= old->end;
}

void Total::preset(const Rules& rules, double sum, const Time& now) {
    if (now.wall_is_sure) {
        follow_period(rules, now.wall);
    }
    state_.sum = sum;
    state_.at = state_.preset_at = now.wall;
    if (!good_at_) {
        state_.last.reset(); // the preset includes what happened while the input was bad
    }
}

void Total::recover(const Rules& rules, double published, Timestamp ts) {
    const bool newer = ts > state_.at;
    // If the clock was set back, only the higher value shows that it is the newer one.
    const bool higher = rules.kind != TotalKind::integral && published > state_.sum &&
                        ts > state_.preset_at && (!state_.period || ts >= state_.period->start);
    if (!newer && !higher) {
        return;
    }
    const bool new_period = follow_period(rules, ts);
    if (!new_period && rules.kind != TotalKind::integral && published < state_.sum) {
        return; // a deadband has held it back
    }
    const double gained = published - state_.sum;
    if (rules.kind == TotalKind::increase && state_.last && !new_period) {
        state_.last = gained != 0 ? Value{number_or_zero(*state_.last) + gained} : *state_.last;
    } else if (gained != 0 || new_period) {
        state_.last.reset();
    }
    state_.sum = rules.kind == TotalKind::integral ? published : std::max(published, 0.0);
    state_.at = ts;
}

void Total::change_rules(const Rules& rules) {
    if (state_.period && rules.reset) {
        state_.period =
            rules.zone.period_at(std::max(state_.at, state_.period->start), *rules.reset);
    }
    state_.last.reset();
    good_at_.reset();
}

Reading Rate::add(const Reading& input, Steady::time_point read_at, Duration min_step) {
    if (!input) {
        *this = {};
        return input;
    }
    if (last_ && read_at <= read_at_ + min_step) {
        return rate_;
    }
    if (last_) {
        rate_ = counter_change(*last_, *input) /
                std::chrono::duration<double>{read_at - read_at_}.count();
    }
    last_ = *input;
    read_at_ = read_at;
    return rate_;
}

} // namespace fieldferry::compute
