#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>

#include <fieldferry/value.hpp>

#include "agent/compute/time_zone.hpp"

namespace fieldferry::compute {

/// After the clock is set back by up to this much, an open window or period just lasts longer.
inline constexpr Duration small_clock_step{60'000};

enum class TotalKind : std::uint8_t { hours, count, integral, increase };
inline constexpr std::array<std::string_view, 4> total_names{"hours", "count", "integral",
                                                             "increase"};

/// What a total must keep across a restart.
struct TotalState {
    double sum = 0;
    std::optional<Value> last; ///< the last good input
    Timestamp at;              ///< of `last`, or of a later preset
    Timestamp preset_at;
    std::optional<TimeWindow> period; ///< of a total with `reset`

    bool operator==(const TotalState&) const = default;
};

/// Accumulates a formula's values over time.
class Total {
public:
    struct Rules {
        TotalKind kind = TotalKind::hours;
        std::optional<CalendarPeriod> reset;
        TimeZone zone;
        Duration max_gap{0}; ///< nothing is known about a longer time between two inputs
    };

    struct Time {
        Steady::time_point steady;
        Timestamp wall;
        bool wall_is_sure = true;
    };

    explicit Total(TotalState state = {}) : state_(std::move(state)) {}

    [[nodiscard]] const TotalState& state() const { return state_; }

    /// Returns the new total. While the input is bad, it returns the input's error and keeps the
    /// sum. With `reset`, an unsure clock is `bad_input`.
    Reading add(const Rules& rules, const Reading& input, const Time& now);
    void preset(const Rules& rules, double sum, const Time& now);

    /// After a crash: takes over the last value that was published, if the state is older.
    void recover(const Rules& rules, double published, Timestamp ts);

    /// `recover` relies on the difference between an `increase` and its counter. True, once, when
    /// that has changed, so that the state should be saved.
    bool take_new_offset() { return std::exchange(new_offset_, false); }

    /// After a change of settings. The next input may have another meaning or scale, so it is not
    /// compared with the last.
    void change_rules(const Rules& rules);

private:
    [[nodiscard]] double step(const Rules& rules, const Value& input, Steady::time_point now);
    [[nodiscard]] double rise_to(const Value& counter);
    /// Returns whether it has begun a later period.
    bool follow_period(const Rules& rules, Timestamp now);

    TotalState state_;
    bool new_offset_ = false;
    std::optional<Steady::time_point> good_at_; ///< of the last input, if that was good
};

/// The change of a formula's value per second.
class Rate {
public:
    /// `read_at` is when the formula's inputs were read. The rate changes only when that has
    /// advanced by `min_step`, because over a very short time it would be mostly noise.
    Reading add(const Reading& input, Steady::time_point read_at, Duration min_step = {});

private:
    std::optional<Value> last_;
    Steady::time_point read_at_;
    Reading rate_ = tl::unexpected(ErrorCode{Fault::bad_input});
};

} // namespace fieldferry::compute
