#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include <fieldferry/time.hpp>
#include <tl/expected.hpp>

namespace fieldferry::compute {

struct LocalTime {
    int year = 1970;
    int month = 1;
    int day = 1;
    int weekday = 4; ///< Monday is 1
    int hour = 0;
    int minute = 0;
    int second = 0;
};

enum class CalendarPeriod : std::uint8_t { hour, day, week, month };

/// From `start` up to, but not including, `end`.
struct TimeWindow {
    Timestamp start;
    Timestamp end;

    bool operator==(const TimeWindow&) const = default;
};

class ZoneRules;

/// An IANA time zone. Cheap to copy, and thread-safe. Only `load` uses the disk.
class TimeZone {
public:
    /// UTC, which needs no time zone data.
    TimeZone() = default;
    /// The error is a message for the user.
    static tl::expected<TimeZone, std::string> load(const std::string& name);

    [[nodiscard]] const std::string& name() const { return name_; }
    [[nodiscard]] LocalTime local(Timestamp time) const;

    /// The window that contains `time`, where a window begins whenever the local time of day is a
    /// multiple of `length`, or jumps over one. `length` divides a day. Windows never overlap or
    /// leave a gap. In an hour that repeats, windows of up to an hour repeat too; longer ones begin
    /// only the first time.
    [[nodiscard]] TimeWindow window_at(Timestamp time, Duration length) const;
    /// Likewise. A week begins on Monday.
    [[nodiscard]] TimeWindow period_at(Timestamp time, CalendarPeriod period) const;

private:
    std::string name_ = "UTC";
    std::shared_ptr<const ZoneRules> rules_; ///< null for UTC
};

} // namespace fieldferry::compute
