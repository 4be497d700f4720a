#pragma once

#include "agent/import/addresses.hpp"
#include "agent/import/types.hpp"

namespace fieldferry::import {

using Pairs = std::vector<std::pair<std::string, std::string>>;

/// The validated flags. Options that are not set are detected from the file.
struct ImportOptions {
    std::optional<modbus::Table> table;
    bool table_by_access = false; ///< writable rows are holding or coil, others input or discrete
    std::optional<Base> base;
    std::optional<int> radix;
    std::optional<modbus::Order> order;
    std::optional<bool> first_byte_high;
    std::optional<char> decimal_mark;
    std::optional<char> separator;
    std::string encoding;
    Pairs columns;                         ///< role, and header or number
    Pairs where;                           ///< header or number, and value
    std::map<std::string, TypeName> types; ///< by the file's spelling, in lower case
};

ErrorOr<ImportOptions> read_options(const Flags& flags);

} // namespace fieldferry::import
