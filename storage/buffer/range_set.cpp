#include "storage/buffer/range_set.hpp"

#include <algorithm>
#include <iterator>

namespace fieldferry::storage::detail {

void RangeSet::add(Range range) {
    if (range.first > range.last) {
        return;
    }
    auto at = first_ending_from(range.first == 0 ? 0 : range.first - 1);
    while (at != ranges_.end() && at->first <= range.last + 1) {
        range = {std::min(range.first, at->first), std::max(range.last, at->last)};
        count_ -= at->count();
        at = ranges_.erase(at);
    }
    ranges_.insert(at, range);
    count_ += range.count();
}

void RangeSet::add(const RangeSet& other) {
    for (const Range range : other) {
        add(range);
    }
}

std::uint64_t RangeSet::remove(Range range) {
    const std::uint64_t before = count_;
    auto at = range.first <= range.last ? first_ending_from(range.first) : ranges_.end();
    while (at != ranges_.end() && at->first <= range.last) {
        const Range old = *at;
        at = ranges_.erase(at);
        count_ -= std::min(old.last, range.last) - std::max(old.first, range.first) + 1;
        if (old.first < range.first) {
            ranges_.insert(at, {old.first, range.first - 1});
        }
        if (old.last > range.last) {
            ranges_.insert(at, {range.last + 1, old.last});
        }
    }
    return before - count_;
}

std::uint64_t RangeSet::remove(const RangeSet& other) {
    std::uint64_t removed = 0;
    for (const Range range : other) {
        removed += remove(range);
    }
    return removed;
}

RangeSet RangeSet::intersection(const RangeSet& other) const {
    RangeSet result;
    for (const Range range : other) {
        for (auto at = first_ending_from(range.first); at != end() && at->first <= range.last;
             ++at) {
            result.add({std::max(at->first, range.first), std::min(at->last, range.last)});
        }
    }
    return result;
}

RangeSet RangeSet::shifted(std::uint64_t by) const {
    RangeSet result;
    for (const Range range : ranges_) {
        result.add({range.first + by, range.last + by});
    }
    return result;
}

std::optional<std::uint64_t> RangeSet::next(std::uint64_t number) const {
    const auto at = first_ending_from(number);
    return at != end() ? std::optional{std::max(at->first, number)} : std::nullopt;
}

std::optional<std::uint64_t> RangeSet::previous(std::uint64_t number) const {
    const auto at = first_ending_from(number);
    if (at != end() && at->first <= number) {
        return number;
    }
    return at != begin() ? std::optional{std::prev(at)->last} : std::nullopt;
}

bool RangeSet::covers(Range range) const {
    const auto at = first_ending_from(range.last);
    return at != end() && at->first <= range.first;
}

bool RangeSet::overlaps(Range range) const {
    const auto at = first_ending_from(range.first);
    return at != end() && at->first <= range.last;
}

} // namespace fieldferry::storage::detail
