#pragma once

#include <vector>

#include "tests/simulation/runtime/random.hpp"

namespace fieldferry::sim {

/// Both ends are included.
struct Period {
    Time from{0};
    Time to = forever;

    [[nodiscard]] bool contains(Time time) const { return from <= time && time <= to; }
    [[nodiscard]] bool overlaps(Period other) const { return from <= other.to && other.from <= to; }
    [[nodiscard]] Time length() const { return to - from; }
};

/// A set of times, as sorted periods that do not touch.
class Periods {
public:
    Periods() = default;
    explicit Periods(Period period) { add(period); }

    void add(Period period);
    /// Begins a period with no end, or ends it. Call it in order of time.
    void set(Time time, bool inside);

    [[nodiscard]] bool contains(Time time) const { return overlaps({time, time}); }
    [[nodiscard]] bool overlaps(Period period) const;
    [[nodiscard]] bool covers(Period period) const;
    /// The last period that begins at or before `time`, or null.
    [[nodiscard]] const Period* last_begun(Time time) const;
    /// The first time in it at or after `time`, or `forever`.
    [[nodiscard]] Time first_from(Time time) const;

    /// Each period ends `tail` later.
    [[nodiscard]] Periods extended(Time tail) const;
    /// Each period begins `head` later.
    [[nodiscard]] Periods delayed(Time head) const;
    Periods& operator|=(const Periods& other);
    [[nodiscard]] Periods operator|(Periods other) const { return other |= *this; }
    [[nodiscard]] Periods operator~() const;
    [[nodiscard]] Periods operator&(const Periods& other) const { return ~(~*this | ~other); }
    [[nodiscard]] Periods operator-(const Periods& other) const { return ~(~*this | other); }

    [[nodiscard]] auto begin() const { return periods_.begin(); }
    [[nodiscard]] auto end() const { return periods_.end(); }

private:
    std::vector<Period> periods_;
};

} // namespace fieldferry::sim
