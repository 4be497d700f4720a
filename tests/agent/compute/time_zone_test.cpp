#include "agent/compute/time_zone.hpp"

#include <fmt/core.h>

#include "tests/support/catch.hpp"

namespace fieldferry::compute {
namespace {

using namespace std::chrono_literals;

Timestamp utc(int year, int month, int day, Duration time = {}) {
    return std::chrono::sys_days{std::chrono::year{year} / month / day} + time;
}

TimeZone zone_named(const std::string& name) {
    return TimeZone::load(name).value();
}

TimeWindow lasting(Timestamp start, Duration length) {
    return {start, start + length};
}

TEST_CASE("daylight saving makes days of 23 and 25 hours, also after 2038") {
    const TimeZone berlin = zone_named("Europe/Berlin");
    CHECK(berlin.period_at(utc(2024, 3, 31, 12h), CalendarPeriod::day) ==
          lasting(utc(2024, 3, 30, 23h), 23h));
    CHECK(berlin.period_at(utc(2024, 10, 27, 12h), CalendarPeriod::day) ==
          lasting(utc(2024, 10, 26, 22h), 25h));
    CHECK(berlin.period_at(utc(2050, 10, 30, 12h), CalendarPeriod::day) ==
          lasting(utc(2050, 10, 29, 22h), 25h));
    CHECK(berlin.period_at(utc(2024, 3, 31, 12h), CalendarPeriod::week) ==
          lasting(utc(2024, 3, 24, 23h), 167h));
    CHECK(berlin.period_at(utc(2024, 2, 29, 23h), CalendarPeriod::month) ==
          TimeWindow{utc(2024, 2, 29, 23h), utc(2024, 3, 31, 22h)});
}

TEST_CASE("in an hour that repeats, only windows of up to an hour repeat") {
    const TimeZone berlin = zone_named("Europe/Berlin");
    const Timestamp change = utc(2024, 10, 27, 1h); // from 03:00 to 02:00
    CHECK(berlin.window_at(change - 1ms, 1h) == lasting(change - 1h, 1h));
    CHECK(berlin.window_at(change, 1h) == lasting(change, 1h));
    CHECK(berlin.window_at(change, 2h) == lasting(change - 1h, 3h));
    // From 01:00 to midnight.
    CHECK(zone_named("America/Havana").period_at(utc(2023, 11, 5, 5h), CalendarPeriod::day) ==
          lasting(utc(2023, 11, 5, 4h), 25h));
}

TEST_CASE("a window begins when the clock jumps over its start") {
    CHECK(zone_named("Europe/Berlin").window_at(utc(2024, 3, 31, 1h), 2h) ==
          lasting(utc(2024, 3, 31, 1h), 1h));
    const TimeZone santiago = zone_named("America/Santiago");
    CHECK(santiago.local(utc(2023, 9, 3, 4h)).hour == 1);
    CHECK(santiago.period_at(utc(2023, 9, 3, 12h), CalendarPeriod::day) ==
          lasting(utc(2023, 9, 3, 4h), 23h));
    // Samoa left out 30 December.
    CHECK(zone_named("Pacific/Apia").period_at(utc(2011, 12, 30, 10h), CalendarPeriod::day) ==
          lasting(utc(2011, 12, 30, 10h), 24h));
}

TEST_CASE("offsets and changes need not be whole hours") {
    CHECK(zone_named("Asia/Kathmandu").window_at(utc(2024, 1, 1), 1h) ==
          lasting(utc(2023, 12, 31, 23h + 15min), 1h));
    const TimeZone lord_howe = zone_named("Australia/Lord_Howe");
    CHECK(lord_howe.window_at(utc(2024, 4, 6, 15h), 1h) == lasting(utc(2024, 4, 6, 14h), 90min));
    CHECK(lord_howe.window_at(utc(2024, 10, 5, 15h + 30min), 1h) ==
          lasting(utc(2024, 10, 5, 15h + 30min), 30min));
}

TEST_CASE("windows never overlap or leave a gap") {
    for (const char* name : {"UTC", "Europe/Dublin", "Australia/Lord_Howe", "America/Havana",
                             "America/Santiago", "Antarctica/Troll"}) {
        const TimeZone zone = zone_named(name);
        for (const Duration length : std::vector<Duration>{45min, 1h, 90min, 24h}) {
            // In 2038, a file's list of changes ends and its yearly rule takes over.
            for (Timestamp start = zone.window_at(utc(2037, 8, 20), length).start;
                 start < utc(2038, 4, 10);) {
                const TimeWindow window = zone.window_at(start, length);
                if (window.start != start || window.end <= start ||
                    zone.window_at(window.end - 1ms, length) != window) {
                    FAIL(fmt::format("{}, {} ms, at {}", name, length.count(),
                                     start.time_since_epoch().count()));
                }
                start = window.end;
            }
        }
    }
    CHECK(TimeZone{}.window_at(Timestamp{-1ms}, 1min) == lasting(Timestamp{-1min}, 1min));
}

TEST_CASE("a wrong name of a time zone gets a suggestion, and a path is never read") {
    for (const char* name : {"europe/london", "London", "Europe/Londn"}) {
        CHECK_THAT(TimeZone::load(name).error(),
                   ContainsSubstring("did you mean `Europe/London`?"));
    }
    for (const char* name :
         {"", "Europe", "/usr/share/zoneinfo/UTC", "Europe/../UTC", "localtime", "+08:00"}) {
        CHECK_THAT(TimeZone::load(name).error(), ContainsSubstring("unknown time zone"));
    }
}

} // namespace
} // namespace fieldferry::compute
