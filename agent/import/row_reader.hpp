#pragma once

#include "agent/import/conventions.hpp"

namespace fieldferry::import {

/// All that the reading of one row rests on.
struct RowContext {
    const Layout& layout;
    const ImportOptions& options;
    const Conventions& conventions;
    std::optional<modbus::Table> heading; ///< the last one above the row

    /// The address on the wire that a cell names.
    [[nodiscard]] std::optional<std::uint32_t> wire_address(std::string_view cell) const;
};

/// The row's point, with its name as the file has it; or why it is skipped.
ErrorOr<MapPoint> read_point(const Row& row, const RowContext& context);

/// Adds scale, offset, unit, labels and limits to a point that is a number.
ErrorOr<void> add_conversion(MapPoint& point, const Row& row, const RowContext& context);

} // namespace fieldferry::import
