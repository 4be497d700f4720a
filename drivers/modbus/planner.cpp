#include "drivers/modbus/planner.hpp"

#include <algorithm>

namespace fieldferry::modbus {
namespace {

Range joined(const Range& a, const Range& b) {
    return {a.table, std::min(a.begin, b.begin), std::max(a.end, b.end)};
}

} // namespace

Range hull(std::span<const Need> needs) {
    Range range = needs.front().range;
    for (const Need& need : needs) {
        range.end = std::max(range.end, need.range.end);
    }
    return range;
}

Range Planner::range_for(const Point& point) const {
    if (point.scale_register) {
        if (const Range both = joined(point.range(), point.scale_range()); may_ask(both)) {
            return both;
        }
    }
    return point.range();
}

std::vector<Need> Planner::needs(std::span<const Point> points,
                                 std::span<const PointIndex> wanted) const {
    std::vector<Need> needs(wanted.size());
    for (std::uint32_t slot = 0; slot < needs.size(); ++slot) {
        needs[slot] = {range_for(points[wanted[slot]]), slot};
    }
    const auto before = [](const Need& a, const Need& b) { return a.range < b.range; };
    if (!std::is_sorted(needs.begin(), needs.end(), before)) { // a planned batch is
        std::stable_sort(needs.begin(), needs.end(), before);
    }
    return needs;
}

std::span<const Need> Planner::first_request(std::span<const Need> needs) const {
    Range request = needs.front().range;
    std::size_t count = 1;
    for (; count < needs.size(); ++count) {
        const Range& next = needs[count].range;
        const Range merged = joined(request, next);
        if (next != request && (next.table != request.table ||
                                next.begin > request.end + max_gap_ || !may_ask(merged))) {
            break;
        }
        request = merged;
    }
    return needs.first(count);
}

std::optional<Range> Planner::plain_request(std::span<const Point> points,
                                            std::span<const PointIndex> wanted) const {
    if (wanted.empty()) {
        return std::nullopt;
    }
    Range request = points[wanted.front()].range();
    for (const PointIndex index : wanted) {
        const Range next = points[index].range();
        if (points[index].scale_register || next.table != request.table ||
            next.begin < request.begin || next.begin > request.end + max_gap_) {
            return std::nullopt;
        }
        request.end = std::max(request.end, next.end);
    }
    return may_ask(request) ? std::optional{request} : std::nullopt;
}

void Planner::refused(const Range& range) {
    revision_ += refused_.insert(range).second ? 1 : 0;
}

void Planner::answered(const Range& range) {
    if (refusal_within(range) != refused_.end()) {
        // A wider range may have been refused only for this one's sake.
        std::erase_if(refused_, [&](const Range& other) {
            return range.contains(other) || other.contains(range);
        });
        ++revision_;
    }
}

void Planner::forget() {
    refused_.clear();
    ++revision_;
}

std::set<Range>::const_iterator Planner::refusal_within(const Range& range) const {
    for (auto it = refused_.lower_bound({range.table, range.begin, 0});
         it != refused_.end() && it->table == range.table && it->begin < range.end; ++it) {
        if (it->end <= range.end) {
            return it;
        }
    }
    return refused_.end();
}

bool Planner::may_ask(const Range& range) const {
    const std::uint32_t most = max_registers_ * (holds_bits(range.table) ? 16 : 1);
    return range.size() <= most && (refused_.empty() || refusal_within(range) == refused_.end());
}

std::size_t parting(std::span<const Need> needs) {
    std::size_t best = 0;
    std::pair<std::uint32_t, std::size_t> best_merit{0, 0};
    std::uint32_t reach = needs.front().range.end;
    for (std::size_t i = 1; i < needs.size(); ++i) {
        const Range& next = needs[i].range;
        const std::pair merit{next.begin - std::min(reach, next.begin),
                              std::min(i, needs.size() - i)};
        if (next != needs[i - 1].range && merit > best_merit) {
            best = i;
            best_merit = merit;
        }
        reach = std::max(reach, next.end);
    }
    return best;
}

} // namespace fieldferry::modbus
