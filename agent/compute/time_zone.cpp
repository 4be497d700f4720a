#include "agent/compute/time_zone.hpp"

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/compute/zone_rules.hpp"

namespace fieldferry::compute {
namespace {

/// A time as a zone's clock shows it, counted as if that were UTC.
using ClockTime = Timestamp;

std::filesystem::path zone_folder() {
    const char* folder = std::getenv("TZDIR"); // NOLINT(concurrency-mt-unsafe)
    return folder != nullptr && *folder != '\0' ? folder : "/usr/share/zoneinfo";
}

/// Every IANA name begins with a capital, unlike `localtime` and the other files beside them.
bool is_zone_name(std::string_view name) {
    return !name.empty() && name.size() <= 64 && name.front() >= 'A' && name.front() <= 'Z' &&
           lower(name).find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789/_+-") ==
               std::string::npos;
}

std::string unknown_zone(const std::string& name) {
    const std::filesystem::path folder = zone_folder();
    std::vector<std::string> names;
    std::string same_place;
    std::error_code error;
    for (std::filesystem::recursive_directory_iterator entry{folder, error}, end;
         !error && entry != end; entry.increment(error)) {
        std::string found = entry->path().lexically_relative(folder).string();
        if (std::error_code ignored; is_zone_name(found) && entry->is_regular_file(ignored)) {
            if (lower('/' + found).ends_with(lower('/' + name))) {
                same_place = found;
            }
            names.push_back(std::move(found));
        }
    }
    if (names.empty()) {
        return fmt::format("{} has no time zones; install the package tzdata", folder.string());
    }
    std::sort(names.begin(), names.end());
    // An abbreviation that looks alike is a zone somewhere else.
    std::erase_if(names,
                  [](const std::string& each) { return each.find('/') == std::string::npos; });
    const std::string hint = same_place.empty() ? did_you_mean(name, names)
                                                : fmt::format("did you mean `{}`?", same_place);
    return "unknown time zone; " +
           (hint.empty() ? "give an IANA name, such as Europe/London or Asia/Shanghai" : hint);
}

/// The clock times at which windows begin.
struct Grid {
    Duration length{0}; ///< zero for months
    Duration phase{0};

    [[nodiscard]] TimeWindow around(ClockTime time) const {
        if (length == Duration::zero()) {
            const std::chrono::year_month_day date{std::chrono::floor<std::chrono::days>(time)};
            const auto first = date.year() / date.month() / 1;
            return {std::chrono::sys_days{first},
                    std::chrono::sys_days{first + std::chrono::months{1}}};
        }
        const ClockTime start =
            time - ((time.time_since_epoch() - phase) % length + length) % length;
        return {start, start + length};
    }

    /// Whether a window begins again when the clock shows its time again.
    [[nodiscard]] bool repeats() const {
        return length != Duration::zero() && length <= std::chrono::hours{1};
    }
};

OffsetSpan offset_span(const ZoneRules* rules, Timestamp time) {
    return rules != nullptr ? rules->span_at(time) : OffsetSpan{};
}

/// The earliest time that the clock had not shown when `span` began.
ClockTime first_new_time(const OffsetSpan& span) {
    return span.start == Timestamp::min() ? span.start : span.start + span.previous_offset;
}

Timestamp start_at_or_before(const ZoneRules* rules, const Grid& grid, Timestamp time) {
    for (;;) {
        const OffsetSpan span = offset_span(rules, time);
        const ClockTime shown = grid.around(time + span.offset).start;
        if (shown >= first_new_time(span) ||
            (grid.repeats() && shown - span.offset >= span.start)) {
            return std::max(shown - span.offset, span.start);
        }
        time = span.start - Duration{1};
    }
}

Timestamp start_at_or_after(const ZoneRules* rules, const Grid& grid, Timestamp time) {
    for (;;) {
        const OffsetSpan span = offset_span(rules, time);
        ClockTime from = time + span.offset;
        if (time == span.start) {
            from = std::min(from, first_new_time(span)); // with the times that were skipped
        }
        if (!grid.repeats()) {
            from = std::max(from, first_new_time(span));
        }
        const Timestamp start = std::max(grid.around(from - Duration{1}).end - span.offset, time);
        if (start < span.end) {
            return start;
        }
        time = span.end;
    }
}

TimeWindow window_on(const ZoneRules* rules, const Grid& grid, Timestamp time) {
    return {start_at_or_before(rules, grid, time),
            start_at_or_after(rules, grid, time + Duration{1})};
}

} // namespace

tl::expected<TimeZone, std::string> TimeZone::load(const std::string& name) {
    TimeZone zone;
    if (name == zone.name_) {
        return zone;
    }
    const std::filesystem::path path = zone_folder() / name;
    if (std::error_code ignored;
        !is_zone_name(name) || !std::filesystem::is_regular_file(path, ignored)) {
        return tl::unexpected(unknown_zone(name));
    }
    std::string bytes(ZoneRules::max_bytes + 1, '\0');
    std::ifstream file{path, std::ios::binary};
    file.read(bytes.data(), static_cast<std::streamsize>(bytes.size()));
    bytes.resize(static_cast<std::size_t>(file.gcount()));
    auto rules = ZoneRules::parse(bytes);
    if (!rules) {
        return tl::unexpected(fmt::format(
            "cannot read the time zone in {}; install the package tzdata again", path.string()));
    }
    zone.name_ = name;
    zone.rules_ = std::make_shared<const ZoneRules>(std::move(*rules));
    return zone;
}

LocalTime TimeZone::local(Timestamp time) const {
    const ClockTime shown = time + offset_span(rules_.get(), time).offset;
    const auto midnight = std::chrono::floor<std::chrono::days>(shown);
    const std::chrono::year_month_day date{midnight};
    const auto seconds = static_cast<int>((shown - midnight) / std::chrono::seconds{1});
    return {.year = static_cast<int>(date.year()),
            .month = static_cast<int>(static_cast<unsigned>(date.month())),
            .day = static_cast<int>(static_cast<unsigned>(date.day())),
            .weekday = static_cast<int>(std::chrono::weekday{midnight}.iso_encoding()),
            .hour = seconds / 3600,
            .minute = seconds / 60 % 60,
            .second = seconds % 60};
}

TimeWindow TimeZone::window_at(Timestamp time, Duration length) const {
    return window_on(rules_.get(), {length}, time);
}

TimeWindow TimeZone::period_at(Timestamp time, CalendarPeriod period) const {
    switch (period) {
    case CalendarPeriod::hour: return window_at(time, std::chrono::hours{1});
    case CalendarPeriod::day: return window_at(time, std::chrono::days{1});
    case CalendarPeriod::week: // the first Monday was four days after the epoch
        return window_on(rules_.get(), {std::chrono::weeks{1}, std::chrono::days{4}}, time);
    case CalendarPeriod::month: break;
    }
    return window_on(rules_.get(), {}, time);
}

} // namespace fieldferry::compute
