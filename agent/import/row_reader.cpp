#include "agent/import/row_reader.hpp"

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/import/cells.hpp"

namespace fieldferry::import {
namespace {

class RowReader {
public:
    RowReader(const SheetRow& row, const RowContext& context) : row_(row), context_(context) {}

    ErrorOr<MapPoint> read() {
        point_.line = row_.line();
        point_.description = shortened(cell(ColumnRole::description), 200);
        point_.name = cell(ColumnRole::name).empty() ? point_.description : cell(ColumnRole::name);
        const std::string header = key_of(context_.layout.header_of(ColumnRole::access));
        point_.writable = allows_writing(cell(ColumnRole::access), header.ends_with("able"));
        return read_wire_address()
            .and_then([&] { return read_encoding(); })
            .and_then([&] { return read_table(); })
            .and_then([&] { return holds_bits(point_.table) ? as_single_bit() : read_field(); })
            .and_then([&] { return read_byte_order(); })
            .and_then([&] { return add_conversion(point_, row_, context_); })
            .map([&] { return std::move(point_); });
    }

private:
    using Table = modbus::Table;

    [[nodiscard]] std::string_view cell(ColumnRole role) const {
        return context_.layout.cell(row_, role);
    }

    ErrorOr<void> read_wire_address() {
        const std::string_view text = cell(ColumnRole::address);
        const auto address = read_address(text, context_.conventions.radix);
        if (!address) {
            return make_error(text.empty() ? "it has no address"
                                           : quote_cell(text) + " is not an address");
        }
        if (in_word_list(key_of(point_.name), "reserved 保留 预留")) {
            return make_error("it is reserved");
        }
        if (cell(ColumnRole::type).empty() &&
            in_word_list(key_of(row_[0]), "total sum 合计 总计")) {
            return make_error("it is the sheet's total");
        }
        const auto place = to_wire_address(*address, context_.conventions.base);
        if (!place) {
            return make_error("address " + quote_cell(text) + ": " + place.error());
        }
        address_ = *address;
        table_ = place->table;
        point_.address = place->address;
        return {};
    }

    /// In registers, by the address range or the length column; 0 if there is neither.
    [[nodiscard]] ErrorOr<std::uint32_t> read_length() const {
        const std::string_view text = cell(ColumnRole::length);
        if (text.empty()) {
            return address_.span;
        }
        const auto length = read_address(text, 10);
        if (!length || length->number > 0xFFFF || length->span != 0 || length->bit > 0U) {
            return make_error("the length " + quote_cell(text) + " is not a whole number");
        }
        const std::uint32_t each = context_.conventions.length_per_register;
        const std::uint32_t registers = (length->number + each - 1) / each;
        if (address_.span != 0 && address_.span != registers) {
            return make_error("its length does not match its address range");
        }
        return registers;
    }

    ErrorOr<void> read_encoding() {
        const std::string_view text = cell(ColumnRole::type);
        const auto registers = read_length();
        if (!registers) {
            return make_error(registers.error());
        }
        const auto& codes = context_.options.types;
        if (const auto code = codes.find(lower(text)); code != codes.end()) {
            type_ = code->second;
        } else if (const auto known = read_type(text)) {
            type_ = *known;
        } else if (!text.empty()) {
            return make_error("the type " + quote_cell(text) +
                              " is unknown; define it with `--type CODE=TYPE`");
        } else if (*registers > 1) {
            return make_error(fmt::format("it spans {} registers and has no type", *registers));
        }
        point_.scale = type_.scale;
        point_.size_unsure = *registers == 0 && type_.size != 0 && !type_.size_in_characters;
        return encoding_of(type_, *registers).map([&](const modbus::Encoding& encoding) {
            point_.encoding = encoding;
        });
    }

    /// Applies the table from one more cell, which must match any table found before.
    ErrorOr<void> merge_table(std::optional<Table> table, ColumnRole role) {
        if (!table) {
            return make_error(quote_cell(cell(role)) + " is not a known table or function code");
        }
        if (table_ && table_ != table) {
            return make_error(fmt::format("its address is in the {} table, but {} is not",
                                          to_string(*table_), quote_cell(cell(role))));
        }
        table_ = table;
        return {};
    }

    ErrorOr<void> read_table() {
        ErrorOr<void> merged;
        if (!cell(ColumnRole::table).empty()) {
            merged = merge_table(table_named(cell(ColumnRole::table)), ColumnRole::table);
        }
        if (merged && !cell(ColumnRole::function).empty()) {
            const auto functions = read_functions(cell(ColumnRole::function));
            merged =
                merge_table(functions ? functions->table : table_named(cell(ColumnRole::function)),
                            ColumnRole::function);
            point_.writable |= cell(ColumnRole::access).empty() && functions && functions->write;
        }
        const bool stated = table_ || context_.heading;
        const auto table = table_ ? table_ : context_.heading ? context_.heading : chosen_table();
        if (!merged || !table) {
            return merged ? make_error("it has no table; specify one with `--table`") : merged;
        }
        point_.table = *table;
        if (point_.writable && (table == Table::input || table == Table::discrete)) {
            point_.writable = false;
            if (!stated) {
                return make_error(
                    fmt::format("it is writable, so it cannot be in the {} table; see "
                                "`--table by-access`",
                                to_string(*table)));
            }
        }
        return {};
    }

    [[nodiscard]] std::optional<Table> chosen_table() const {
        if (!context_.options.table_by_access) {
            return context_.options.table;
        }
        if (type_.family == TypeName::Family::boolean && !address_.bit &&
            cell(ColumnRole::bit).empty()) {
            return point_.writable ? Table::coil : Table::discrete;
        }
        return point_.writable ? Table::holding : Table::input;
    }

    ErrorOr<void> as_single_bit() {
        if ((type_.family != TypeName::Family::boolean && type_.bits != 1 &&
             !cell(ColumnRole::type).empty()) ||
            address_.bit > 0U) {
            return make_error(
                fmt::format("the {} table holds single bits, but this row is not a single bit",
                            to_string(point_.table)));
        }
        point_.encoding = modbus::Encoding::of(modbus::Type::boolean);
        return {};
    }

    ErrorOr<void> read_field() {
        modbus::Encoding& encoding = point_.encoding;
        if (point_.address + encoding.registers > modbus::table_size) {
            return make_error("it extends past the last register");
        }
        const bool is_part = type_.bits != 0 && type_.bits < 16;
        const bool is_flag = encoding.type == modbus::Type::boolean;
        // A spreadsheet may write 100 as 100.0, so ".0" is not always a bit number.
        std::uint32_t low = address_.bit.value_or(0);
        bool names_bit = address_.bit && (low != 0 || is_flag || is_part);
        std::uint32_t count = is_part ? type_.bits : 1;
        if (const std::string text = lower(cell(ColumnRole::bit)); !text.empty()) {
            std::string_view digits = text;
            take_prefix(digits, "bit");
            const auto bits = read_address(trim(digits), 10);
            if (!bits) {
                return make_error(quote_cell(text) + " is not a bit, or a range such as 4-7");
            }
            low = bits->number;
            names_bit = true;
            count = bits->span != 0 ? bits->span : count;
        } else if (is_part && !context_.options.first_byte_high) {
            return make_error("it is part of a register, and maps differ in which byte comes "
                              "first; use `--first-byte low` or `--first-byte high`");
        }
        if (!names_bit && !is_part) {
            return {};
        }
        encoding.type = is_flag ? modbus::Type::u16 : encoding.type;
        const std::uint32_t width = 16U * encoding.registers;
        const bool swapped = context_.options.first_byte_high.value_or(false);
        if (!is_integer(encoding.type) || low >= width || count > width - low ||
            (swapped && (width > 16 || low % 8 + count > 8))) {
            return make_error("its bits do not fit its type");
        }
        low ^= swapped ? 8U : 0U;
        encoding.first_bit = static_cast<std::uint8_t>(low);
        encoding.bit_count = static_cast<std::uint8_t>(count);
        encoding.flag = count == 1;
        return {};
    }

    ErrorOr<void> read_byte_order() {
        modbus::Encoding& encoding = point_.encoding;
        const bool wide = encoding.registers > 1 && encoding.type != modbus::Type::string;
        auto order = type_.order;
        if (const std::string_view text = cell(ColumnRole::order); wide && !text.empty()) {
            order = read_order(text);
            if (!order) {
                return make_error("the order " + quote_cell(text) +
                                  " is not ABCD, CDAB, BADC or DCBA");
            }
        }
        order = order || !wide ? order : context_.options.order;
        point_.order_known = order || !wide;
        encoding.order = holds_bits(point_.table) ? encoding.order : order.value_or(encoding.order);
        return {};
    }

    const SheetRow& row_;
    const RowContext& context_;
    Address address_;
    std::optional<Table> table_;
    TypeName type_;
    MapPoint point_;
};

} // namespace

std::optional<std::uint32_t> RowContext::wire_address(std::string_view cell) const {
    const auto address = read_address(cell, conventions.radix);
    const auto place = address ? to_wire_address(*address, conventions.base) : make_error("");
    return place ? std::optional{place->address} : std::nullopt;
}

ErrorOr<MapPoint> read_point(const SheetRow& row, const RowContext& context) {
    return RowReader{row, context}.read();
}

} // namespace fieldferry::import
