// Reads a point's scale, unit and limits from its row.
#include <algorithm>
#include <cmath>

#include "agent/base/text.hpp"
#include "agent/import/cells.hpp"
#include "agent/import/row_reader.hpp"

namespace fieldferry::import {
namespace {

class ConversionReader {
public:
    ConversionReader(MapPoint& point, const SheetRow& row, const RowContext& context)
        : point_(point), row_(row), context_(context), mark_(context.conventions.decimal_mark) {}

    ErrorOr<void> read() {
        auto done = read_scale(ColumnRole::scale)
                        .and_then([&] { return read_scale(ColumnRole::divisor); })
                        .and_then([&] { return read_exponent(); })
                        .and_then([&] { return read_formula(); })
                        .and_then([&] { return read_linear_range(); })
                        .and_then([&] { return read_unit(); })
                        .and_then([&] { return read_offset(); });
        if (done && (!std::isnormal(point_.scale) || !std::isfinite(point_.offset))) {
            return make_error("its scale is out of range");
        }
        add_labels();
        add_limits();
        return done;
    }

private:
    [[nodiscard]] std::string_view cell(ColumnRole role) const {
        return context_.layout.cell(row_, role);
    }

    /// Maps often state one factor twice, as "0.1" and "0.1 V".
    ErrorOr<void> scale_by(double factor) {
        if (factor != 1 && point_.scale != 1 && std::abs(factor / point_.scale - 1) > 1e-9) {
            return make_error("it has two different factors");
        }
        point_.scale = point_.scale == 1 ? factor : point_.scale;
        return {};
    }

    ErrorOr<void> take_scale_register(std::string_view address_cell) {
        const auto address = context_.wire_address(address_cell);
        if (!address ||
            (*address >= point_.address && *address < point_.address + point_.encoding.registers)) {
            return make_error(quote_cell(address_cell) + " cannot be its scale register");
        }
        point_.scale_register = address;
        return {};
    }

    /// The address of the row called `name`, such as SunSpec's "A_SF".
    [[nodiscard]] std::optional<std::string_view> row_called(std::string_view name) const {
        const auto& cells = context_.conventions.address_cells;
        const auto found = cells.find(name);
        return found == cells.end() ? std::nullopt : std::optional{found->second};
    }

    ErrorOr<void> read_scale(ColumnRole role) {
        const std::string_view text = cell(role);
        if (text.empty() || in_word_list(lower(text), "none") ||
            (lower(text) == "linear" && !cell(ColumnRole::raw_high).empty())) {
            return {};
        }
        const auto factor = read_factor(text, mark_);
        if (factor) {
            return scale_by(role == ColumnRole::divisor ? 1 / *factor : *factor);
        }
        const auto other = row_called(text);
        return other ? take_scale_register(*other)
                     : make_error("invalid factor: " + factor.error());
    }

    ErrorOr<void> read_exponent() {
        // With a factor or a float, decimals affect only how the value is displayed.
        const bool by_decimals = cell(ColumnRole::exponent).empty() && point_.scale == 1 &&
                                 cell(ColumnRole::scale).empty() && !is_float(point_.encoding.type);
        const std::string_view text =
            cell(by_decimals ? ColumnRole::decimals : ColumnRole::exponent);
        if (text.empty()) {
            return {};
        }
        const double power = read_number(text, mark_).value_or(0.5);
        if (power == std::round(power) && std::abs(power) <= 20) {
            const int exponent = static_cast<int>(by_decimals ? -power : power);
            return scale_by(decimal(1.0, exponent));
        }
        const auto other = row_called(text);
        return other ? take_scale_register(*other)
                     : make_error(quote_cell(text) + " is not a power of ten");
    }

    ErrorOr<void> read_formula() {
        std::string packed = lower(cell(ColumnRole::formula));
        std::erase_if(packed, [](char c) { return c == ' ' || c == '\'' || c == '"'; });
        std::string_view text = packed;
        if (text.empty() || text == "x") {
            return {};
        }
        if (take_prefix(text, "x*math.pow(10,sf[") && take_suffix(text, "])")) {
            return take_scale_register(text);
        }
        const auto factor = read_factor(packed, mark_);
        return factor ? scale_by(*factor)
                      : make_error("the formula " + quote_cell(cell(ColumnRole::formula)) +
                                   " is not a factor");
    }

    /// A straight line through two raw and two scaled values.
    ErrorOr<void> read_linear_range() {
        if (cell(ColumnRole::raw_high).empty() || lower(cell(ColumnRole::scale)) == "none") {
            return {};
        }
        std::vector<double> ends;
        for (const ColumnRole role : {ColumnRole::raw_low, ColumnRole::raw_high,
                                      ColumnRole::scaled_low, ColumnRole::scaled_high}) {
            const auto end = read_number(cell(role), mark_);
            if (!end) {
                return make_error("invalid raw or scaled range: " + end.error());
            }
            ends.push_back(*end);
        }
        if (ends[0] == ends[1]) {
            return make_error("its raw range is empty");
        }
        const double slope = (ends[3] - ends[2]) / (ends[1] - ends[0]);
        point_.offset = ends[2] - ends[0] * slope;
        return scale_by(slope);
    }

    ErrorOr<void> read_unit() {
        std::string_view unit = cell(ColumnRole::unit);
        if (!read_labels(unit).empty() || has_text(unit, "=")) {
            return {};
        }
        // "0.1V" is a factor and a unit; "1/min" and "4-20mA" are not.
        std::string_view marked = unit;
        for (const std::string_view times : {"x", "*", "×"}) {
            take_prefix(marked, times);
        }
        const std::size_t end = std::min(marked.find_first_not_of("0123456789.,"), marked.size());
        const std::string_view rest = trim(marked.substr(end));
        ErrorOr<void> done;
        if (end != 0 && (rest.empty() || !has_text("/-~^:", rest.substr(0, 1))) &&
            !has_text(marked.substr(0, end), "..")) {
            done = read_factor(marked.substr(0, end), mark_).and_then([&](double factor) {
                return scale_by(factor);
            });
            unit = rest;
        }
        point_.unit = in_word_list(unit, "℃ ºC") ? "°C" : shortened(unit, 40);
        return done;
    }

    ErrorOr<void> read_offset() {
        if (cell(ColumnRole::offset).empty()) {
            return {};
        }
        return read_number(cell(ColumnRole::offset), mark_)
            .map([&](double offset) { point_.offset += offset; })
            .map_error([](const std::string& why) { return "invalid offset: " + why; });
    }

    void add_labels() {
        if (point_.scale == 1 && point_.offset == 0 && !point_.scale_register) {
            point_.labels = read_labels(
                cell(cell(ColumnRole::labels).empty() ? ColumnRole::unit : ColumnRole::labels));
        }
    }

    /// Limits are kept only if they allow some value to be written.
    void add_limits() {
        const auto min = read_number(cell(ColumnRole::min), mark_);
        const auto max = read_number(cell(ColumnRole::max), mark_);
        const ValueRange raw = limits(point_.encoding);
        const ValueRange own = std::minmax(
            {raw.first * point_.scale + point_.offset, raw.second * point_.scale + point_.offset});
        if (std::max(min.value_or(own.first), own.first) <
            std::min(max.value_or(own.second), own.second)) {
            point_.min = min ? std::optional{*min} : std::nullopt;
            point_.max = max ? std::optional{*max} : std::nullopt;
        }
    }

    MapPoint& point_;
    const SheetRow& row_;
    const RowContext& context_;
    std::optional<char> mark_;
};

} // namespace

ErrorOr<void> add_conversion(MapPoint& point, const SheetRow& row, const RowContext& context) {
    const ValueType type = value_type(point.encoding);
    if (type == ValueType::text || type == ValueType::boolean) {
        point.scale = 1;
        return {};
    }
    return ConversionReader{point, row, context}.read();
}

} // namespace fieldferry::import
