#pragma once

#include <chrono>
#include <optional>
#include <string_view>
#include <vector>

#include <fieldferry/time.hpp>

namespace fieldferry::compute {

/// A time during which a zone's clock is not changed.
struct OffsetSpan {
    Timestamp start = Timestamp::min();
    Timestamp end = Timestamp::max();
    Duration offset{0};          ///< from UTC
    Duration previous_offset{0}; ///< before `start`
};

/// The offsets of one time zone, from a TZif file (RFC 8536). The C library has one zone for the
/// whole process and ends in 2038 on 32-bit Debian 12, and Debian's other readers are shared
/// libraries, which every agent would have to load.
class ZoneRules {
public:
    static constexpr std::size_t max_bytes = 65'536;

    /// Empty unless it is a file of version 2 or later, without leap seconds.
    static std::optional<ZoneRules> parse(std::string_view file);

    [[nodiscard]] OffsetSpan span_at(Timestamp time) const;

private:
    struct Change {
        Timestamp at;
        Duration offset{0};
    };

    /// A change on a weekday of a month, in each year after the listed changes.
    struct YearlyChange {
        unsigned month = 1;
        unsigned week = 1; ///< 5 is the last
        unsigned weekday = 0;
        Duration time{0}; ///< from that day's midnight in UTC
        Duration offset{0};

        [[nodiscard]] Change in(std::chrono::year year) const;
    };

    bool parse_yearly_changes(std::string_view text);

    Duration first_offset_{0};
    std::vector<Change> changes_; ///< ascending
    std::vector<YearlyChange> yearly_;
};

} // namespace fieldferry::compute
