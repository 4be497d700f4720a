#include "agent/import/addresses.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/import/cells.hpp"

namespace fieldferry::import {
namespace {

using modbus::Table;

std::optional<Address> single_address(std::string_view text, int radix) {
    Address address;
    if (text.size() > 2 && text[1] == 'x' && text[0] != '0') {
        address.table = table_named(text.substr(0, 2));
        if (!address.table) {
            return std::nullopt;
        }
        text.remove_prefix(2);
        radix = 10;
    } else if (take_prefix(text, "0x") || take_prefix(text, "16#") || take_prefix(text, "$") ||
               take_suffix(text, "h")) {
        radix = 16;
    }
    const auto number = whole_number(text, radix);
    if (!number) {
        return std::nullopt;
    }
    address.number = *number;
    address.digits = text.size();
    address.hex = radix == 16;
    return address;
}

/// Removes a spreadsheet's number formatting from 40001: "40,001", "40.001", "40'001", "40,001.00".
void remove_grouping(std::string& text) {
    const std::size_t mark = text.find_first_of(",.'");
    if (mark >= 1 && mark <= 3 && text[0] != '0' && whole_number(text.substr(0, mark)) &&
        std::min(text.find_first_not_of("0123456789", mark + 1), text.size()) == mark + 4) {
        text.erase(mark, 1);
    }
    if (text.ends_with(",0") || text.ends_with(",00")) {
        text.erase(text.rfind(','));
    }
}

std::optional<Table> table_of_function(std::uint32_t code) {
    switch (code) {
    case 1:
    case 5:
    case 15: return Table::coil;
    case 2: return Table::discrete;
    case 3:
    case 6:
    case 10: // 0x10, as hex lists write it
    case 16: return Table::holding;
    case 4: return Table::input;
    default: return std::nullopt;
    }
}

} // namespace

std::optional<Address> read_address(std::string_view cell, int radix) {
    std::string packed = lower(shortened(cell, 64));
    remove_grouping(packed);
    // "100 101" is not 100101, but "40 001" is 40001.
    if (const std::size_t gap = packed.find(' '); gap != std::string::npos && gap > 2 &&
                                                  whole_number(packed.substr(0, gap)) &&
                                                  whole_number(packed.substr(gap + 1))) {
        return std::nullopt;
    }
    std::erase(packed, ' ');
    const std::string_view text = packed;
    const std::size_t mark = text.find_first_of("-~.");
    auto address = single_address(text.substr(0, mark), radix);
    if (!address || mark == std::string_view::npos) {
        return address;
    }
    std::string_view rest = text.substr(mark + 1);
    if (text[mark] == '.' && !take_prefix(rest, ".")) {
        if (!take_prefix(rest, "bit")) {
            take_prefix(rest, "b");
        }
        address->bit = whole_number(rest);
        return address->bit ? address : std::nullopt;
    }
    const auto last = single_address(rest, address->hex ? 16 : radix);
    if (!last || last->number < address->number || last->number - address->number > 0xFFFF) {
        return std::nullopt;
    }
    address->span = last->number - address->number + 1;
    return address;
}

ErrorOr<WireAddress> to_wire_address(const Address& address, Base base) {
    if (base == Base::modicon && !address.table) {
        // A spreadsheet drops the zeros of a coil's 00001, and then nothing shows that it is one.
        const auto range = modbus::parse_reference(
            address.hex ? "" : fmt::format("{:0{}}", address.number, address.digits));
        if (!range) {
            return make_error("it is not Modicon notation, which has five or six digits and starts "
                              "at 00001, 10001, 30001 or 40001");
        }
        return WireAddress{range->table, range->begin};
    }
    const std::uint32_t first = base == Base::zero && !address.table ? 0 : 1;
    if (address.number < first || address.number - first >= modbus::table_size) {
        return make_error(fmt::format("it is outside {} to {}", first, first + 65535));
    }
    return WireAddress{address.table, address.number - first};
}

std::optional<Table> table_named(std::string_view cell) {
    const std::string key = key_of(shortened(cell, 64));
    std::string_view name = key;
    take_suffix(name, "s");
    for (const std::string_view suffix : {"register", "reg", "寄存器"}) {
        take_suffix(name, suffix);
    }
    constexpr std::array<std::pair<Table, std::string_view>, 4> spellings{{
        {Table::holding, "holding hold hr 4x 4xxxx 保持"},
        {Table::input, "input ir 3x 3xxxx 输入"},
        {Table::coil, "coil coilstatu 0x 0xxxx 线圈"},
        {Table::discrete, "discrete discreteinput inputstatu di 1x 1xxxx 离散 离散输入 离散量输入"},
    }};
    for (const auto& spelling : spellings) {
        if (in_word_list(name, spelling.second)) {
            return spelling.first;
        }
    }
    return std::nullopt;
}

std::optional<FunctionCodes> read_functions(std::string_view cell) {
    std::string list = lower(shortened(cell, 64));
    std::ranges::replace_if(
        list,
        [](char c) {
            return has_text(",;/&+|", {&c, 1});
        },
        ' ');
    for (std::size_t at = 0; (at = list.find("、", at)) != std::string::npos;) {
        list.replace(at, std::string_view{"、"}.size(), " ");
    }
    std::optional<Table> read;
    std::optional<Table> written;
    for (std::string_view word : split(list, ' ')) {
        take_prefix(word, "fc");
        if (word.empty()) {
            continue;
        }
        const auto code = single_address(word, word == "0f" ? 16 : 10);
        const auto table = code ? table_of_function(code->number) : std::nullopt;
        if (!code || !table) {
            return std::nullopt;
        }
        auto& slot = code->number <= 4 ? read : written;
        slot = slot.value_or(*table);
    }
    const auto table = read ? read : written;
    return table ? std::optional{FunctionCodes{*table, written == table}} : std::nullopt;
}

} // namespace fieldferry::import
