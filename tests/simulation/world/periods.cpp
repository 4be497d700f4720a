#include "tests/simulation/world/periods.hpp"

#include <algorithm>

namespace fieldferry::sim {

void Periods::add(Period period) {
    if (period.to < period.from) {
        return;
    }
    const auto first = std::ranges::lower_bound(periods_, period.from - 1ns, {}, &Period::to);
    auto last = first;
    for (; last != periods_.end() && last->from <= period.to + 1ns; ++last) {
        period = {std::min(period.from, last->from), std::max(period.to, last->to)};
    }
    periods_.insert(periods_.erase(first, last), period);
}

void Periods::set(Time time, bool inside) {
    const bool open = !periods_.empty() && periods_.back().to == forever;
    if (inside && !open) {
        add({time, forever});
    } else if (!inside && open) {
        periods_.back().to = std::max(time, periods_.back().from);
    }
}

const Period* Periods::last_begun(Time time) const {
    const auto later = std::ranges::upper_bound(periods_, time, {}, &Period::from);
    return later != periods_.begin() ? &*(later - 1) : nullptr;
}

bool Periods::overlaps(Period period) const {
    const Period* last = last_begun(period.to);
    return last != nullptr && last->to >= period.from;
}

bool Periods::covers(Period period) const {
    const Period* last = last_begun(period.from);
    return last != nullptr && last->to >= period.to;
}

Periods Periods::extended(Time tail) const {
    Periods longer;
    for (const Period& period : periods_) {
        longer.add({period.from, std::min(period.to + tail, forever)});
    }
    return longer;
}

Periods Periods::delayed(Time head) const {
    Periods shorter;
    for (const Period& period : periods_) {
        shorter.add({period.from + head, period.to});
    }
    return shorter;
}

Time Periods::first_from(Time time) const {
    const auto next = std::ranges::lower_bound(periods_, time, {}, &Period::to);
    return next != periods_.end() ? std::max(time, next->from) : forever;
}

Periods& Periods::operator|=(const Periods& other) {
    for (const Period& period : other) {
        add(period);
    }
    return *this;
}

Periods Periods::operator~() const {
    Periods gaps;
    Time from = -forever;
    for (const Period& period : periods_) {
        gaps.add({from, period.from - 1ns});
        from = period.to + 1ns;
    }
    gaps.add({from, forever});
    return gaps;
}

} // namespace fieldferry::sim
