#pragma once

#include "agent/import/import.hpp"

// Parses the notations for addresses and tables.
namespace fieldferry::import {

enum class Base : std::uint8_t { zero, one, modicon };

/// An address cell, before the file's base is applied.
struct Address {
    std::uint32_t number = 0;
    std::size_t digits = 0;
    bool hex = false;
    std::optional<modbus::Table> table; ///< for "4x0001", which is one-based
    std::uint32_t span = 0;             ///< registers, if the cell is a range
    std::optional<std::uint32_t> bit;
};

/// "40001", "0x9C40", "9C40H", "4x0001", "100-101", "0x10~0x11", "40001.3", "0x10.b8".
/// `radix` applies to numbers with no prefix or suffix.
std::optional<Address> read_address(std::string_view cell, int radix);

struct WireAddress {
    std::optional<modbus::Table> table; ///< if the notation includes it
    std::uint32_t address = 0;          ///< on the wire
};

ErrorOr<WireAddress> to_wire_address(const Address& address, Base base);

/// "Holding Register", "4x", "线圈".
std::optional<modbus::Table> table_named(std::string_view cell);

struct FunctionCodes {
    modbus::Table table = modbus::Table::holding;
    bool write = false;
};

/// "3", "0x04", "FC03", "03/06/16".
std::optional<FunctionCodes> read_functions(std::string_view cell);

} // namespace fieldferry::import
