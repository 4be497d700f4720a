#include "agent/compute/zone_rules.hpp"

#include <algorithm>
#include <charconv>

namespace fieldferry::compute {
namespace {

constexpr std::size_t tzif_header_bytes = 44;
constexpr std::size_t tzif_type_bytes = 6;
constexpr std::chrono::hours max_offset{26};

/// Signed, of 4 or 8 bytes.
std::int64_t big_endian(std::string_view bytes) {
    std::uint64_t bits = 0;
    for (const char byte : bytes) {
        bits = bits << 8U | static_cast<unsigned char>(byte);
    }
    return bytes.size() == 4 ? static_cast<std::int32_t>(bits) : static_cast<std::int64_t>(bits);
}

struct TzifBlock {
    std::string_view times;
    std::string_view type_of_each;
    std::string_view types;
    std::string_view rest; ///< of the file
};

std::optional<TzifBlock> read_block(std::string_view file, std::size_t time_bytes) {
    if (file.size() < tzif_header_bytes || !file.starts_with("TZif") || file[4] < '2') {
        return std::nullopt;
    }
    const auto count = [&](std::size_t field) -> std::uint64_t {
        return static_cast<std::uint32_t>(big_endian(file.substr(20 + 4 * field, 4)));
    };
    const std::uint64_t flags = count(0) + count(1);
    const std::uint64_t leap_seconds = count(2);
    const std::uint64_t size =
        count(3) * (time_bytes + 1) + count(4) * tzif_type_bytes + count(5) + flags;
    const std::string_view body = file.substr(tzif_header_bytes);
    if (leap_seconds != 0 || count(4) == 0 || size > body.size()) {
        return std::nullopt;
    }
    const auto changes = static_cast<std::size_t>(count(3));
    return TzifBlock{body.substr(0, changes * time_bytes),
                     body.substr(changes * time_bytes, changes),
                     body.substr(changes * (time_bytes + 1),
                                 static_cast<std::size_t>(count(4)) * tzif_type_bytes),
                     body.substr(static_cast<std::size_t>(size))};
}

std::optional<Duration> offset_of_type(const TzifBlock& block, std::size_t type) {
    if (type * tzif_type_bytes >= block.types.size()) {
        return std::nullopt;
    }
    const std::chrono::seconds offset{big_endian(block.types.substr(type * tzif_type_bytes, 4))};
    return std::chrono::abs(offset) <= max_offset ? std::optional<Duration>{offset} : std::nullopt;
}

/// Reads the parts of a POSIX rule, such as "GMT0BST,M3.5.0/1,M10.5.0".
struct RuleReader {
    std::string_view rest;
    bool valid = true;

    bool take(std::string_view prefix) {
        const bool found = rest.starts_with(prefix);
        rest.remove_prefix(found ? prefix.size() : 0);
        return found;
    }

    void skip_name() {
        const std::size_t end = take("<") ? rest.find('>') : rest.find_first_of("+-,0123456789");
        rest.remove_prefix(std::min(end, rest.size()));
        take(">");
    }

    unsigned number(std::string_view prefix, unsigned min, unsigned max) {
        valid = take(prefix) && valid;
        unsigned value = 0;
        const auto read = std::from_chars(rest.data(), rest.data() + rest.size(), value);
        rest.remove_prefix(static_cast<std::size_t>(read.ptr - rest.data()));
        valid = valid && read.ec == std::errc{} && value >= min && value <= max;
        return valid ? value : min;
    }

    Duration time(unsigned max_hours) {
        const bool negative = !take("+") && take("-");
        Duration value = std::chrono::hours{number("", 0, max_hours)};
        value += std::chrono::minutes{take(":") ? number("", 0, 59) : 0};
        value += std::chrono::seconds{take(":") ? number("", 0, 59) : 0};
        return negative ? -value : value;
    }
};

} // namespace

std::optional<ZoneRules> ZoneRules::parse(std::string_view file) {
    const auto old = file.size() <= max_bytes ? read_block(file, 4) : std::nullopt;
    const auto block = old ? read_block(old->rest, 8) : std::nullopt;
    const auto first_offset = block ? offset_of_type(*block, 0) : std::nullopt;
    if (!block || !first_offset) {
        return std::nullopt;
    }
    ZoneRules rules;
    rules.first_offset_ = *first_offset;
    for (std::size_t i = 0; i < block->type_of_each.size(); ++i) {
        // A file may begin with a time that is far too early for milliseconds.
        constexpr std::int64_t limit = std::int64_t{1} << 39U;
        const Timestamp at{std::chrono::seconds{
            std::clamp(big_endian(block->times.substr(8 * i, 8)), -limit, limit)}};
        const auto offset =
            offset_of_type(*block, static_cast<unsigned char>(block->type_of_each[i]));
        if (!offset || (i > 0 && at <= rules.changes_.back().at)) {
            return std::nullopt;
        }
        rules.changes_.push_back({at, *offset});
    }
    const std::string_view footer = block->rest;
    if (footer.size() < 2 || footer.front() != '\n' || footer.back() != '\n' ||
        !rules.parse_yearly_changes(footer.substr(1, footer.size() - 2))) {
        return std::nullopt;
    }
    return rules;
}

bool ZoneRules::parse_yearly_changes(std::string_view text) {
    // Without daylight saving, the last listed offset stays. A rule that begins on day 0 is how
    // the format writes daylight saving that never ends.
    if (text.find(',') == std::string_view::npos || text.find(",0/") != std::string_view::npos) {
        return true;
    }
    RuleReader reader{text};
    reader.skip_name();
    const Duration standard = -reader.time(24);
    reader.skip_name();
    const Duration summer =
        reader.rest.starts_with(',') ? standard + std::chrono::hours{1} : -reader.time(24);
    for (const auto& [before, after] : {std::pair{standard, summer}, std::pair{summer, standard}}) {
        yearly_.push_back(
            {.month = reader.number(",M", 1, 12),
             .week = reader.number(".", 1, 5),
             .weekday = reader.number(".", 0, 6),
             .time = (reader.take("/") ? reader.time(167) : std::chrono::hours{2}) - before,
             .offset = after});
    }
    return reader.valid && reader.rest.empty();
}

ZoneRules::Change ZoneRules::YearlyChange::in(std::chrono::year year) const {
    const std::chrono::year_month when{year, std::chrono::month{month}};
    const std::chrono::weekday day{weekday};
    const std::chrono::sys_days date = week == 5
                                           ? std::chrono::sys_days{when / day[std::chrono::last]}
                                           : std::chrono::sys_days{when / day[week]};
    return {date + time, offset};
}

OffsetSpan ZoneRules::span_at(Timestamp time) const {
    OffsetSpan span{.offset = first_offset_, .previous_offset = first_offset_};
    const auto include = [&](const Change& change) {
        if (change.at > time) {
            span.end = std::min(span.end, change.at);
        } else if (change.at > span.start) {
            span = {change.at, span.end, change.offset, span.offset};
        }
    };
    const auto next = std::ranges::upper_bound(changes_, time, {}, &Change::at);
    std::for_each(next - std::min<std::ptrdiff_t>(next - changes_.begin(), 2), next, include);
    if (next != changes_.end()) {
        include(*next);
    } else if (!yearly_.empty()) {
        const std::chrono::year_month_day date{std::chrono::floor<std::chrono::days>(time)};
        for (const int years : {-1, 0, 1}) {
            const Change a = yearly_.front().in(date.year() + std::chrono::years{years});
            const Change b = yearly_.back().in(date.year() + std::chrono::years{years});
            include(a.at < b.at ? a : b);
            include(a.at < b.at ? b : a);
        }
    }
    return span;
}

} // namespace fieldferry::compute
