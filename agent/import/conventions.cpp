#include "agent/import/conventions.hpp"

#include <algorithm>
#include <set>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/import/cells.hpp"

namespace fieldferry::import {
namespace {

class ConventionDetector {
public:
    ConventionDetector(Layout& layout, const ImportOptions& options, std::vector<Diagnostic>& notes)
        : layout_(layout), options_(options), notes_(notes),
          address_header_(lower(layout.header_of(ColumnRole::address))) {}

    ErrorOr<Conventions> detect(char separator) {
        detect_radix();
        for (const SheetRow& row : layout_.body) {
            const std::string_view cell = layout_.cell(row, ColumnRole::address);
            if (const auto address = read_address(cell, found_.radix)) {
                addresses_.push_back(*address);
                rows_.push_back(&row);
                found_.address_cells.emplace(layout_.cell(row, ColumnRole::name), cell);
            }
        }
        detect_base();
        check_table();
        detect_decimal_mark(separator);
        check_factor();
        check_offset();
        detect_length_unit();
        if (!errors_.empty()) {
            return make_error(join(errors_, "\n"));
        }
        return std::move(found_);
    }

private:
    template <typename Test> [[nodiscard]] bool any_address(Test test) const {
        return std::ranges::any_of(addresses_, test);
    }

    [[nodiscard]] std::string column_of(ColumnRole role) const {
        return layout_.column_label(layout_.columns.at(role).front());
    }

    void detect_radix() {
        const auto header_has = [&](std::string_view word) {
            return has_text(address_header_, word);
        };
        found_.radix = options_.radix.value_or(
            header_has("hex") || header_has("十六") || header_has("16进") ? 16 : 10);
        if (options_.radix || found_.radix == 16 || header_has("dec") || header_has("十进")) {
            return;
        }
        for (const SheetRow& row : layout_.body) {
            const std::string_view cell = layout_.cell(row, ColumnRole::address);
            const bool lettered = !whole_number(cell) && std::ranges::any_of(cell, [](char c) {
                return c >= '0' && c <= '9';
            });
            const bool padded = cell.size() == 4 && cell[0] == '0' && whole_number(cell) > 9U;
            if (cell.size() <= 4 && whole_number(cell, 16) && (lettered || padded)) {
                errors_.push_back(fmt::format(
                    "the address {} on line {} may be hex; use `--radix 16` or `--radix 10`",
                    quote_cell(cell), row.line()));
                return;
            }
        }
    }

    [[nodiscard]] std::optional<Base> inferred_base() {
        const std::string header = key_of(address_header_);
        const auto header_has = [&](std::string_view words) { return has_text(header, words); };
        const auto all = [&](auto test) { return std::ranges::all_of(addresses_, test); };
        if (header_has("0based") || header_has("zerobased") || header_has("base0") ||
            header_has("pdu")) {
            return Base::zero;
        }
        if (header_has("1based") || header_has("onebased") || header_has("base1") ||
            all([](const Address& a) { return a.table.has_value(); })) {
            return Base::one;
        }
        if (header_has("modicon") ||
            (any_address([](const Address& a) { return a.number > modbus::table_size; }) &&
             all([](const Address& a) { return a.digits == 6 && !a.hex; }))) {
            return Base::modicon;
        }
        if (all([](const Address& a) { return a.hex; })) {
            notes_.push_back({0, "hex addresses are assumed to be zero-based, as on the wire; if "
                                 "they are not, use `--base 1`"});
            return Base::zero;
        }
        return any_address([](const Address& a) { return a.number == 0; })
                   ? std::optional{Base::zero}
                   : std::nullopt;
    }

    void detect_base() {
        const auto base = options_.base ? options_.base : inferred_base();
        found_.base = base.value_or(Base::zero);
        if (base) {
            return;
        }
        const Address& first = addresses_.front();
        std::string message = fmt::format("the address numbering is ambiguous: use `--base 0` if "
                                          "address {0} is {0} on the wire, `--base 1` if it is {1}",
                                          first.number, first.number - 1);
        if (const auto place = to_wire_address(first, Base::modicon); place && place->table) {
            message += fmt::format(", `--base modicon` if it is {} {}", to_string(*place->table),
                                   place->address);
            may_be_modicon_ = true;
        }
        errors_.push_back(std::move(message));
    }

    void check_table() {
        const auto is_heading = [](const SheetRow& row) { return table_heading(row).has_value(); };
        if (options_.table || options_.table_by_access || found_.base == Base::modicon ||
            layout_.has(ColumnRole::table) || layout_.has(ColumnRole::function) ||
            addresses_.empty() ||
            any_address([](const Address& a) { return a.table.has_value(); }) ||
            std::ranges::any_of(layout_.titles, is_heading) ||
            std::ranges::any_of(layout_.body, is_heading)) {
            return;
        }
        errors_.push_back(
            fmt::format("{}the register table is not specified: use `--table "
                        "holding` (function 03), `input` (04), "
                        "`coil` (01), `discrete` (02), or `by-access` if only "
                        "writable rows are holding or coil",
                        may_be_modicon_ ? "unless the addresses are in Modicon notation, " : ""));
    }

    void detect_decimal_mark(char separator) {
        std::set<char> marks;
        for (const SheetRow* row : rows_) {
            for (const ColumnRole role :
                 {ColumnRole::scale, ColumnRole::divisor, ColumnRole::factor, ColumnRole::offset,
                  ColumnRole::min, ColumnRole::max}) {
                const std::string_view cell = layout_.cell(*row, role);
                if (const auto mark = decimal_mark_in(cell); mark && read_number(cell, mark)) {
                    marks.insert(*mark);
                }
            }
        }
        if (options_.decimal_mark) {
            found_.decimal_mark = options_.decimal_mark;
        } else if (marks.size() == 1) {
            found_.decimal_mark = *marks.begin();
        } else if (marks.empty() && separator == ',') {
            found_.decimal_mark = '.';
        }
    }

    /// A fraction is a multiplier. But 10 may multiply or divide, and -1 may be a power of ten.
    void check_factor() {
        if (!layout_.has(ColumnRole::factor)) {
            return;
        }
        const bool has_scale = layout_.has(ColumnRole::scale) || layout_.has(ColumnRole::divisor);
        for (const SheetRow* row : rows_) {
            const std::string_view cell = layout_.cell(*row, ColumnRole::factor);
            const double factor = read_number(cell, found_.decimal_mark).value_or(1);
            if (factor > 1 || factor <= 0 || (has_scale && factor != 1)) {
                errors_.push_back(fmt::format(
                    "the factor {0} on line {1} is ambiguous: use `--column "
                    "scale={2}` if it multiplies, `divisor={2}` if it divides, or `exponent={2}` "
                    "if it is a power of ten",
                    quote_cell(cell), row->line(), column_of(ColumnRole::factor)));
                return;
            }
        }
        layout_.columns.try_emplace(ColumnRole::scale, layout_.columns.at(ColumnRole::factor));
    }

    /// Many maps call the distance from the first register "offset".
    void check_offset() {
        const auto is_offset = [](const auto& entry) { return lower(entry.first) == "offset"; };
        if (!layout_.has(ColumnRole::offset) || std::ranges::any_of(options_.columns, is_offset)) {
            return;
        }
        std::set<std::uint32_t> offsets;
        for (const SheetRow* row : rows_) {
            if (const auto offset = read_address(layout_.cell(*row, ColumnRole::offset), 10);
                offset && !offset->bit) {
                offsets.insert(offset->number);
            }
        }
        if (offsets.size() > 1 && offsets.size() * 4 > rows_.size() * 3) {
            errors_.push_back(fmt::format(
                "the offsets look like addresses: use `--column offset=none` if they are, or "
                "`--column offset={}` if they are added to the values",
                column_of(ColumnRole::offset)));
        }
    }

    /// Rows with a fixed-width type show whether lengths are in registers, bytes or bits.
    void detect_length_unit() {
        const std::string header = lower(layout_.header_of(ColumnRole::length));
        std::map<std::uint32_t, std::size_t> votes;
        votes[has_text(header, "byte") || has_text(header, "字节") ? 2 : 1] = 1;
        for (const SheetRow* row : rows_) {
            const auto length = whole_number(layout_.cell(*row, ColumnRole::length));
            const auto type = read_type(layout_.cell(*row, ColumnRole::type));
            if (!length || !type || type->bits < 16) {
                continue;
            }
            for (const std::uint32_t each : {1U, 2U, 16U}) {
                votes[each] += *length == type->bits / 16 * each ? 2 : 0;
            }
        }
        found_.length_per_register = std::ranges::max_element(votes, {}, [](const auto& vote) {
                                         return vote.second;
                                     })->first;
    }

    Layout& layout_;
    const ImportOptions& options_;
    std::vector<Diagnostic>& notes_;
    std::string address_header_;
    std::vector<Address> addresses_;
    std::vector<const SheetRow*> rows_; ///< those with an address
    bool may_be_modicon_ = false;
    Conventions found_;
    std::vector<std::string> errors_;
};

} // namespace

ErrorOr<Conventions> detect_conventions(Layout& layout, const ImportOptions& options,
                                        char separator, std::vector<Diagnostic>& notes) {
    return ConventionDetector{layout, options, notes}.detect(separator);
}

std::optional<modbus::Table> table_heading(const SheetRow& row) {
    const std::string_view text = row.text();
    const bool alone = row.size() != 0 && row[row.size() - 1] == text;
    // The heading "Inputs" means input terminals as often as input registers.
    const bool plain = !in_word_list(key_of(shortened(text, 64)), "input inputs 输入 di hold");
    return alone && plain ? table_named(text.substr(0, text.find('('))) : std::nullopt;
}

} // namespace fieldferry::import
