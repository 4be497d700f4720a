#pragma once

#include "agent/polling/device_registry.hpp"

// What every `DeviceAccess::read` does before and after it gets its values.
namespace fieldferry::polling {

/// The positions of `points` in the catalog, in the same order.
Result<std::vector<std::uint32_t>> readable_columns(const devices::Catalog& catalog,
                                                    std::span<const std::string> points);

/// `entries` are by column, in the driver's units. A column that they lack is `bad_input`.
std::vector<Reading> readings_of(const devices::Catalog& catalog,
                                 std::span<const storage::Entry> entries,
                                 std::span<const std::uint32_t> columns, Units units);

/// Null if `entries`, which are by column, do not have it.
const storage::Entry* find_entry(std::span<const storage::Entry> entries, std::uint32_t column);

} // namespace fieldferry::polling
