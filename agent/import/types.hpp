#pragma once

#include "agent/import/import.hpp"

namespace fieldferry::import {

/// A parsed type cell.
struct TypeName {
    enum class Family : std::uint8_t {
        unsigned_integer,
        signed_integer,
        floating,
        bcd,
        text,
        boolean,
        filler, ///< "reserved"
    };

    Family family = Family::unsigned_integer;
    std::uint32_t bits = 0; ///< 0 if the row's length sets the width, as for "UINT"
    std::uint32_t size = 0; ///< of "string[8]"
    bool size_in_characters = false;
    std::optional<modbus::Order> order;
    double scale = 1; ///< of a vendor's code
};

/// "u16", "UINT32", "Word", "float sw", ">f", "string[8]", "无符号16位" and so on.
std::optional<TypeName> read_type(std::string_view cell);

/// "CDAB", "word swap", "big endian".
std::optional<modbus::Order> read_order(std::string_view cell);

/// `registers` is the row's length, or 0 if it has none.
ErrorOr<modbus::Encoding> encoding_of(const TypeName& type, std::uint32_t registers);

} // namespace fieldferry::import
