#include "drivers/modbus/reader.hpp"

#include <algorithm>
#include <cstdlib>

namespace fieldferry::modbus {
namespace {

constexpr int max_exponent = 20;
constexpr ErrorCode not_a_reading{Fault::invalid_value};

bool is_exception(const Error& error) {
    return error.code.fault == Fault::exception;
}

/// Devices answer 03 rather than 02 when a request is too long for them, or crosses a block.
bool splitting_may_help(const Error& error) {
    return error.code.exception == illegal_address || error.code.exception == illegal_value;
}

bool is_sentinel(const Point& point, WordView words) {
    const std::uint64_t bits = join_words(point.encoding.order, words);
    return std::ranges::any_of(*point.invalid, [&](const Sentinel& sentinel) {
        return (bits & sentinel.mask) == sentinel.bits;
    });
}

/// `words` are those of `range`, which holds the point.
[[gnu::always_inline]] inline void take_raw(const Point& point, const Range& range, WordView words,
                                            Reading& reading) {
    const WordView own = words.subspan(point.address - range.begin, point.encoding.registers);
    if (point.invalid && is_sentinel(point, own)) {
        reading = tl::unexpected(not_a_reading);
    } else if (point.encoding == Encoding{Type::u16}) { // most registers are one of these two
        assign(reading, std::int64_t{own.front()});
    } else if (point.encoding == Encoding{Type::i16}) {
        assign(reading, std::int64_t{static_cast<std::int16_t>(own.front())});
    } else {
        decode(point.encoding, own, reading);
    }
}

Reading scaled_reading(const Value& raw, const tl::expected<std::uint16_t, ErrorCode>& scale) {
    const auto exponent = scale ? exponent_in(*scale) : std::nullopt;
    if (!exponent) {
        return tl::unexpected(scale ? not_a_reading : scale.error());
    }
    return decimal(to_number(raw).value_or(0), *exponent);
}

} // namespace

Result<std::vector<std::uint16_t>> read_range(Master& master, const Range& range) {
    const auto start = static_cast<std::uint16_t>(range.begin);
    const auto count = static_cast<std::uint16_t>(range.size());
    const auto as_words = [](const std::vector<bool>& bits) {
        return std::vector<std::uint16_t>(bits.begin(), bits.end());
    };
    auto words = holds_bits(range.table) ? master.read_bits(range.table, start, count).map(as_words)
                                         : master.read_registers(range.table, start, count);
    if (!words && is_exception(words.error())) {
        words.error().message.insert(0, to_string(range) + ": ");
    }
    return words;
}

std::optional<int> exponent_in(std::uint16_t word) {
    const int exponent = static_cast<std::int16_t>(word);
    return std::abs(exponent) <= max_exponent ? std::optional{exponent} : std::nullopt;
}

Result<void> Reader::read() {
    const auto range = planner_.plain_request(points_, wanted_);
    const auto received = range ? read_plain(*range) : read_planned();
    return received && batch_error_ ? fail(*batch_error_) : received;
}

Result<void> Reader::read_plain(const Range& range) {
    auto words = read_range(master_, range);
    if (!words) {
        return fetch_in_parts(planner_.reads(points_, wanted_), range, std::move(words.error()));
    }
    planner_.answered(range);
    for (std::size_t slot = 0; slot < wanted_.size(); ++slot) {
        take_raw(points_[wanted_[slot]], range, *words, readings_[slot]);
    }
    return {};
}

Result<void> Reader::read_planned() {
    const std::vector<PointRead> reads = planner_.reads(points_, wanted_);
    for (std::span rest{reads}; !rest.empty();) {
        const auto request = planner_.first_request(rest);
        if (auto fetched = fetch(request); !fetched) {
            return fail(std::move(fetched.error()));
        }
        rest = rest.subspan(request.size());
    }
    return {};
}

Result<bool> Reader::fetch(std::span<const PointRead> reads) {
    const Range range = covering_range(reads);
    auto exponents = distant_exponents(reads, range);
    if (!exponents) {
        return fail(std::move(exponents.error()));
    }
    auto words = read_range(master_, range);
    if (!words) {
        return fetch_in_parts(reads, range, std::move(words.error())).map([] { return false; });
    }
    planner_.answered(range);

    // A value belongs to an exponent from another request only if that is the same afterwards.
    auto afterwards = exponents->empty() ? exponents : distant_exponents(reads, range);
    if (!afterwards) {
        return fail(std::move(afterwards.error()));
    }
    for (auto& exponent : *exponents) {
        if (exponent.second != afterwards->at(exponent.first)) {
            exponent.second = tl::unexpected(not_a_reading);
        }
    }

    take(reads, range, *words, *exponents);
    return true;
}

void Reader::take(std::span<const PointRead> reads, const Range& range, WordView words,
                  const Exponents& exponents) {
    for (const PointRead& point_read : reads) {
        const Point& point = point_of(point_read);
        Reading& reading = readings_[point_read.slot];
        take_raw(point, range, words, reading);
        if (point.scale_register && reading) {
            const Range scale = point.scale_range();
            reading = range.contains(scale)
                          ? scaled_reading(*reading, words[scale.begin - range.begin])
                          : scaled_reading(*reading, exponents.at(scale.begin));
        }
    }
}

Result<void> Reader::fetch_in_parts(std::span<const PointRead> reads, const Range& range,
                                    Error refusal) {
    if (!is_exception(refusal)) {
        return fail(std::move(refusal));
    }
    if (!splitting_may_help(refusal)) {
        mark(reads, std::move(refusal));
        return {};
    }
    if (const std::size_t cut = split_position(reads); cut != 0) {
        const auto left = fetch(reads.first(cut));
        const auto right = left ? fetch(reads.subspan(cut)) : left;
        if (!right) {
            return fail(right.error());
        }
        if (*left && *right) { // so the missing address is between them
            const std::uint32_t left_end = covering_range(reads.first(cut)).end;
            const std::uint32_t right_begin = reads[cut].range.begin;
            planner_.refused(left_end <= right_begin
                                 ? Range{range.table, left_end - 1, right_begin + 1}
                                 : range);
        }
        return {};
    }

    planner_.refused(range);
    if (std::all_of(reads.begin(), reads.end(), [&](const PointRead& point_read) {
            return point_of(point_read).range() == range;
        })) {
        mark(reads, std::move(refusal));
        return {};
    }
    // The range ran from a value to its scale register: read them separately.
    for (const PointRead& point_read : reads) {
        const PointRead alone{point_of(point_read).range(), point_read.slot};
        if (auto fetched = fetch({&alone, 1}); !fetched) {
            return fail(std::move(fetched.error()));
        }
    }
    return {};
}

Result<Reader::Exponents> Reader::distant_exponents(std::span<const PointRead> reads,
                                                    const Range& range) {
    Exponents exponents;
    for (const PointRead& point_read : reads) {
        const Point& point = point_of(point_read);
        const Range scale = point.scale_range();
        if (!point.scale_register || range.contains(scale) || exponents.contains(scale.begin)) {
            continue;
        }
        auto word = read_range(master_, scale);
        if (word) {
            exponents.emplace(scale.begin, word->front());
        } else if (is_exception(word.error())) {
            exponents.emplace(scale.begin, tl::unexpected(word.error().code));
        } else {
            return fail(std::move(word.error()));
        }
    }
    return exponents;
}

void Reader::mark(std::span<const PointRead> reads, Error error) {
    for (const PointRead& point_read : reads) {
        readings_[point_read.slot] = tl::unexpected(error.code);
    }
    if (reads.size() == wanted_.size()) {
        batch_error_ = std::move(error);
    }
}

} // namespace fieldferry::modbus
