#pragma once

#include "agent/import/conventions.hpp"

namespace fieldferry::import {

/// Everything that is needed to read one row.
struct RowContext {
    const Layout& layout;
    const ImportOptions& options;
    const Conventions& conventions;
    std::optional<modbus::Table> heading; ///< the last one above the row

    /// A cell's address, as on the wire.
    [[nodiscard]] std::optional<std::uint32_t> wire_address(std::string_view cell) const;
};

/// The row's point, with its name as in the file, or the reason to skip the row.
ErrorOr<MapPoint> read_point(const SheetRow& row, const RowContext& context);

/// Adds scale, offset, unit, labels and limits to a point that is a number.
ErrorOr<void> add_conversion(MapPoint& point, const SheetRow& row, const RowContext& context);

} // namespace fieldferry::import
