#pragma once

#include <cstdint>
#include <optional>
#include <set>

namespace fieldferry::storage::detail {

/// Above every id and `seq`, and far enough from overflow to add to.
constexpr std::uint64_t max_number = std::uint64_t{1} << 60U;

/// Inclusive.
struct Range {
    std::uint64_t first = 0;
    std::uint64_t last = 0;

    [[nodiscard]] bool contains(std::uint64_t number) const {
        return first <= number && number <= last;
    }
    [[nodiscard]] bool overlaps(Range other) const {
        return first <= other.last && other.first <= last;
    }
    [[nodiscard]] std::uint64_t count() const { return last - first + 1; }
    bool operator==(const Range&) const = default;
};

/// A set of numbers, stored as ranges: its size depends on its gaps, not on its members.
class RangeSet {
public:
    RangeSet() = default;
    explicit RangeSet(Range range) { add(range); }

    void add(Range range);
    void add(const RangeSet& other);
    /// These return how many members were removed.
    std::uint64_t remove(Range range);
    std::uint64_t remove(const RangeSet& other);

    [[nodiscard]] RangeSet intersection(const RangeSet& other) const;
    [[nodiscard]] RangeSet shifted(std::uint64_t by) const;

    /// The lowest member that is at least `number`.
    [[nodiscard]] std::optional<std::uint64_t> next(std::uint64_t number = 0) const;
    /// The highest member that is at most `number`.
    [[nodiscard]] std::optional<std::uint64_t> previous(std::uint64_t number = max_number) const;

    [[nodiscard]] bool contains(std::uint64_t number) const { return next(number) == number; }
    [[nodiscard]] bool covers(Range range) const;
    [[nodiscard]] bool overlaps(Range range) const;
    [[nodiscard]] bool empty() const { return count_ == 0; }
    [[nodiscard]] std::uint64_t count() const { return count_; }
    [[nodiscard]] std::size_t range_count() const { return ranges_.size(); }

    [[nodiscard]] auto begin() const { return ranges_.begin(); }
    [[nodiscard]] auto end() const { return ranges_.end(); }

private:
    struct ByLast {
        bool operator()(Range a, Range b) const { return a.last < b.last; }
    };

    /// The first range that ends at `number` or later.
    [[nodiscard]] auto first_ending_from(std::uint64_t number) const {
        return ranges_.lower_bound({number, number});
    }

    std::set<Range, ByLast> ranges_;
    std::uint64_t count_ = 0;
};

} // namespace fieldferry::storage::detail
