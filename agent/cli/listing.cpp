#include "agent/cli/listing.hpp"

#include <cerrno>
#include <cstdio>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"

namespace fieldferry::cli {
namespace {

/// Parses a date and time from left to right.
class DateParser {
public:
    explicit DateParser(std::string_view text) : rest_(text) {}

    [[nodiscard]] bool empty() const { return rest_.empty(); }
    [[nodiscard]] bool good() const { return good_; }

    /// Skips one of `characters`, if it comes next.
    bool skip(std::string_view characters) {
        const bool found = !empty() && characters.find(rest_.front()) != std::string_view::npos;
        rest_.remove_prefix(found ? 1 : 0);
        return found;
    }

    void expect(std::string_view characters) { good_ = skip(characters) && good_; }

    int number(int digits, int max) {
        int number = 0;
        for (; digits > 0 && at_digit(); --digits) {
            number = number * 10 + take_digit();
        }
        good_ = good_ && digits == 0 && number <= max;
        return number;
    }

    Duration fraction() {
        good_ = good_ && at_digit();
        int milliseconds = 0;
        for (int weight = 100; at_digit(); weight /= 10) {
            milliseconds += weight * take_digit();
        }
        return Duration{milliseconds};
    }

private:
    [[nodiscard]] bool at_digit() const { return !empty() && rest_[0] >= '0' && rest_[0] <= '9'; }

    int take_digit() {
        const int digit = rest_[0] - '0';
        rest_.remove_prefix(1);
        return digit;
    }

    std::string_view rest_;
    bool good_ = true;
};

Duration time_of_day(DateParser& text) {
    Duration time = std::chrono::hours{text.number(2, 23)};
    text.expect(":");
    time += std::chrono::minutes{text.number(2, 59)};
    if (text.skip(":")) {
        time += std::chrono::seconds{text.number(2, 59)};
        time += text.skip(".,") ? text.fraction() : Duration{};
    }
    return time;
}

Duration zone_offset(DateParser& text) {
    text.skip(" ");
    if (text.skip("Zz") || text.empty()) {
        return {};
    }
    const bool west = text.skip("-");
    if (!west) {
        text.expect("+");
    }
    Duration offset = std::chrono::hours{text.number(2, 23)};
    if (text.skip(":") || !text.empty()) {
        offset += std::chrono::minutes{text.number(2, 59)};
    }
    return west ? -offset : offset;
}

std::optional<Timestamp> parse_date(std::string_view written) {
    DateParser text(written);
    const std::chrono::year year{text.number(4, 9999)};
    text.expect("-");
    const int month = text.number(2, 12);
    text.expect("-");
    const std::chrono::year_month_day date = year / month / text.number(2, 31);
    Duration time{};
    if (text.skip("Tt ")) {
        time = time_of_day(text);
        time -= zone_offset(text);
    }
    if (!text.good() || !text.empty() || !date.ok()) {
        return std::nullopt;
    }
    return std::chrono::sys_days{date} + time;
}

std::optional<Timestamp> parse_time_text(std::string_view text) {
    if (const auto number = parse_integer(text); number && *number >= 0) {
        // Ten digits are Unix seconds from 2001 to 2286, and as milliseconds only early 1970.
        const bool seconds = *number >= 1'000'000'000 && *number < 10'000'000'000;
        return Timestamp{Duration{*number * (seconds ? 1000 : 1)}};
    }
    if (const auto ago = parse_duration(text.substr(text.starts_with('-') ? 1 : 0))) {
        return wall_clock() - *ago;
    }
    return parse_date(text);
}

std::optional<Timestamp> time_argument(const Arguments& arguments, const std::string& flag) {
    const auto text = arguments.value(flag);
    if (!text) {
        return std::nullopt;
    }
    if (const auto time = parse_time_text(trim(*text))) {
        return time;
    }
    throw ExitError(
        Exit::usage,
        fmt::format(
            "{}: `{}` is not a valid time; write 2h (ago), 2027-01-15, \"2027-01-15 08:00\" "
            "(UTC), 2027-01-15T08:00+01:00 or Unix milliseconds",
            flag, printable(*text)));
}

} // namespace

ArgumentSpec since_flag() {
    return {"--since", "Start time: 2h (ago), 2027-01-15T08:00 (UTC) or Unix milliseconds", "TIME"};
}

ArgumentSpec until_flag() {
    return {"--until", "End time (inclusive), in the same formats as --since", "TIME"};
}

storage::HistoryFilter time_range_filter(const Arguments& arguments) {
    storage::HistoryFilter filter{.since = time_argument(arguments, "--since"),
                                  .until = time_argument(arguments, "--until")};
    if (filter.since && filter.until && *filter.since > *filter.until) {
        throw ExitError(Exit::usage,
                        fmt::format("--since ({}) is after --until ({})",
                                    format_time(*filter.since), format_time(*filter.until)));
    }
    return filter;
}

bool write_output(std::string_view text) {
    if (std::fwrite(text.data(), 1, text.size(), stdout) == text.size()) {
        return true;
    }
    if (errno != EPIPE) {
        throw ExitError(Exit::failure, "cannot write the output: " + errno_text(errno));
    }
    return false;
}

void abort_unless(const tl::expected<void, std::string>& read) {
    if (!read) {
        throw ExitError(Exit::failure, printable(read.error()));
    }
}

} // namespace fieldferry::cli
