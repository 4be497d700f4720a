#include "drivers/modbus/planner.hpp"

#include <algorithm>

namespace fieldferry::modbus {
namespace {

Range joined(const Range& a, const Range& b) {
    return {a.table, std::min(a.begin, b.begin), std::max(a.end, b.end)};
}

} // namespace

Range covering_range(std::span<const PointRead> reads) {
    Range range = reads.front().range;
    for (const PointRead& point_read : reads) {
        range.end = std::max(range.end, point_read.range.end);
    }
    return range;
}

Range Planner::range_for(const Point& point) const {
    if (point.scale_register) {
        if (const Range both = joined(point.range(), point.scale_range()); can_request(both)) {
            return both;
        }
    }
    return point.range();
}

std::vector<PointRead> Planner::reads(std::span<const Point> points,
                                      std::span<const PointIndex> wanted) const {
    std::vector<PointRead> reads(wanted.size());
    for (std::uint32_t slot = 0; slot < reads.size(); ++slot) {
        reads[slot] = {range_for(points[wanted[slot]]), slot};
    }
    const auto before = [](const PointRead& a, const PointRead& b) { return a.range < b.range; };
    if (!std::is_sorted(reads.begin(), reads.end(), before)) { // planned batches are
        std::stable_sort(reads.begin(), reads.end(), before);
    }
    return reads;
}

std::span<const PointRead> Planner::first_request(std::span<const PointRead> reads) const {
    Range request = reads.front().range;
    std::size_t count = 1;
    for (; count < reads.size(); ++count) {
        const Range& next = reads[count].range;
        const Range merged = joined(request, next);
        if (next != request && (next.table != request.table ||
                                next.begin > request.end + max_gap_ || !can_request(merged))) {
            break;
        }
        request = merged;
    }
    return reads.first(count);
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
    return can_request(request) ? std::optional{request} : std::nullopt;
}

void Planner::refused(const Range& range) {
    revision_ += refused_.insert(range).second ? 1 : 0;
}

void Planner::answered(const Range& range) {
    if (refusal_within(range) != refused_.end()) {
        // A wider range may have been refused only because of this one.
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

bool Planner::can_request(const Range& range) const {
    const std::uint32_t max = max_registers_ * (holds_bits(range.table) ? 16 : 1);
    return range.size() <= max && (refused_.empty() || refusal_within(range) == refused_.end());
}

std::size_t split_position(std::span<const PointRead> reads) {
    std::size_t best = 0;
    std::pair<std::uint32_t, std::size_t> best_score{0, 0};
    std::uint32_t reach = reads.front().range.end;
    for (std::size_t i = 1; i < reads.size(); ++i) {
        const Range& next = reads[i].range;
        const std::pair score{next.begin - std::min(reach, next.begin),
                              std::min(i, reads.size() - i)};
        if (next != reads[i - 1].range && score > best_score) {
            best = i;
            best_score = score;
        }
        reach = std::max(reach, next.end);
    }
    return best;
}

} // namespace fieldferry::modbus
