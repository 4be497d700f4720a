#include "agent/base/units.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <limits>
#include <span>

#include <fmt/core.h>

#include "agent/base/text.hpp"

namespace fieldferry {
namespace {

struct Unit {
    std::string_view name;
    std::int64_t factor;
};

constexpr std::array<Unit, 6> duration_units{
    {{"d", 86'400'000}, {"h", 3'600'000}, {"m", 60'000}, {"min", 60'000}, {"s", 1000}, {"ms", 1}}};
constexpr std::array<Unit, 8> size_units{{{"gb", 1 << 30},
                                          {"gib", 1 << 30},
                                          {"mb", 1 << 20},
                                          {"mib", 1 << 20},
                                          {"kb", 1 << 10},
                                          {"kib", 1 << 10},
                                          {"b", 1},
                                          {"", 1}}};

template <typename Number, typename... Base>
std::optional<Number> parse_whole(std::string_view text, Base... base) {
    Number number{};
    const auto result = std::from_chars(text.data(), text.data() + text.size(), number, base...);
    if (result.ec != std::errc{} || result.ptr != text.data() + text.size()) {
        return std::nullopt;
    }
    return number;
}

std::optional<std::int64_t> parse_quantity(std::string_view text, std::span<const Unit> units,
                                           double max) {
    text = trim(text);
    const std::size_t digits = std::min(text.find_first_not_of("0123456789."), text.size());
    const auto amount = parse_whole<double>(text.substr(0, digits));
    const std::string name = lower(trim(text.substr(digits)));
    if (amount == 0.0 && name.empty()) {
        return 0;
    }
    for (const Unit& unit : units) {
        if (amount && unit.name == name && *amount * static_cast<double>(unit.factor) <= max) {
            return std::llround(*amount * static_cast<double>(unit.factor));
        }
    }
    return std::nullopt;
}

} // namespace

std::optional<Value> parse_number(std::string_view text) {
    text = trim(text);
    const bool negative = text.starts_with('-');
    if (negative || text.starts_with('+')) {
        text.remove_prefix(1);
    }
    const bool hex = text.starts_with("0x") || text.starts_with("0X");
    if (const auto size = parse_whole<std::uint64_t>(text.substr(hex ? 2 : 0), hex ? 16 : 10)) {
        constexpr std::uint64_t max = std::numeric_limits<std::int64_t>::max();
        if (!negative) {
            return *size <= max ? Value{static_cast<std::int64_t>(*size)} : Value{*size};
        }
        if (*size <= max + 1) {
            return Value{static_cast<std::int64_t>(0 - *size)};
        }
    }
    const auto real = parse_whole<double>(text);
    if (!real || !std::isfinite(*real) || text.starts_with('-')) {
        return std::nullopt;
    }
    return Value{negative ? -*real : *real};
}

std::optional<std::int64_t> parse_integer(std::string_view text) {
    const auto number = parse_number(text);
    if (!number || type_of(*number) != ValueType::int64) {
        return std::nullopt;
    }
    return std::get<std::int64_t>(*number);
}

std::optional<bool> parse_switch(std::string_view text) {
    const std::string word = lower(trim(text));
    if (word == "true" || word == "on" || word == "yes") {
        return true;
    }
    if (word == "false" || word == "off" || word == "no") {
        return false;
    }
    return std::nullopt;
}

std::optional<Duration> parse_duration(std::string_view text) {
    constexpr double ten_years = 3653 * 86'400'000.0;
    const auto count = parse_quantity(text, duration_units, ten_years);
    return count ? std::optional{Duration{*count}} : std::nullopt;
}

std::string format_duration(Duration duration) {
    for (const Unit& unit : duration_units) {
        if (duration.count() != 0 && duration.count() % unit.factor == 0) {
            return fmt::format("{}{}", duration.count() / unit.factor, unit.name);
        }
    }
    return "0s";
}

std::optional<std::uint64_t> parse_size(std::string_view text) {
    return parse_quantity(text, size_units, 0x1p50);
}

std::string format_size(std::uint64_t bytes) {
    constexpr std::array names{"B", "KB", "MB", "GB"};
    auto amount = static_cast<double>(bytes);
    std::size_t unit = 0;
    for (; amount >= 1024 && unit + 1 < names.size(); ++unit) {
        amount /= 1024;
    }
    return fmt::format("{}{}", std::round(amount * 10) / 10, names.at(unit));
}

std::string format_time(Timestamp time) {
    const auto day = std::chrono::floor<std::chrono::days>(time);
    const std::chrono::year_month_day date{day};
    const std::chrono::hh_mm_ss clock{time - day};
    return fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}.{:03}Z", int{date.year()},
                       unsigned{date.month()}, unsigned{date.day()}, clock.hours().count(),
                       clock.minutes().count(), clock.seconds().count(),
                       clock.subseconds().count());
}

} // namespace fieldferry
