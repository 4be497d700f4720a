#include "agent/polling/read_request.hpp"

#include <algorithm>

#include "agent/devices/scaling.hpp"

namespace fieldferry::polling {

Result<std::vector<std::uint32_t>> readable_columns(const devices::Catalog& catalog,
                                                    std::span<const std::string> points) {
    std::vector<std::uint32_t> columns;
    for (const std::string& name : points) {
        const devices::Point* point = catalog.find(name);
        if (point == nullptr || point->write_only) {
            return fail(Fault::bad_value, name + " is not a readable point");
        }
        columns.push_back(catalog.position(*point));
    }
    return columns;
}

const storage::Entry* find_entry(std::span<const storage::Entry> entries, std::uint32_t column) {
    const auto found = std::ranges::lower_bound(entries, column, {}, &storage::Entry::column);
    return found != entries.end() && found->column == column ? &*found : nullptr;
}

std::vector<Reading> readings_of(const devices::Catalog& catalog,
                                 std::span<const storage::Entry> entries,
                                 std::span<const std::uint32_t> columns, Units units) {
    std::vector<Reading> readings;
    for (const std::uint32_t column : columns) {
        const storage::Entry* entry = find_entry(entries, column);
        Reading raw =
            entry != nullptr ? entry->reading : tl::unexpected(ErrorCode{Fault::bad_input});
        Reading scaled = raw;
        devices::to_engineering(catalog.points()[column], scaled);
        readings.push_back(units == Units::raw && scaled ? std::move(raw) : std::move(scaled));
    }
    return readings;
}

} // namespace fieldferry::polling
