#include "agent/import/import.hpp"

#include <algorithm>
#include <set>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/config/document/text_file.hpp"
#include "agent/config/names.hpp"
#include "agent/import/cells.hpp"
#include "agent/import/decoding.hpp"
#include "agent/import/row_reader.hpp"

namespace fieldferry::import {
namespace {

using RegisterKey = std::pair<modbus::Table, std::uint32_t>;

/// "Battery voltage (DC)" becomes "Battery_voltage_DC".
std::string as_name(std::string_view text) {
    std::string name;
    for (text = shortened(text, 120); !text.empty();) {
        const std::string_view before = text;
        config::take_character(text);
        const std::string_view character = before.substr(0, before.size() - text.size());
        if (config::is_name(character) && character != "_") {
            name += character;
        } else if (!name.empty() && name.back() != '_') {
            name += '_';
        }
    }
    name.erase(name.find_last_not_of('_') + 1);
    return name;
}

void assign_names(std::vector<MapPoint>& points) {
    std::set<std::string> taken;
    for (MapPoint& point : points) {
        if (point.description == point.name) {
            point.description.clear();
        }
        point.name = as_name(point.name);
        if (point.name.empty()) {
            point.name = fmt::format("{}_{}", to_string(point.table), point.address);
        }
        for (std::size_t suffix = point.address; !taken.insert(point.name).second;
             suffix = point.line) {
            point.name += fmt::format("_{}", suffix);
        }
    }
}

/// "string[16]" counts registers, unless a string would then overlap the next point.
void fix_string_lengths(ImportResult& imported) {
    std::set<RegisterKey> starts;
    for (const MapPoint& point : imported.points) {
        starts.emplace(point.table, point.address);
    }
    const bool overlaps = std::ranges::any_of(imported.points, [&](const MapPoint& point) {
        const auto next = starts.upper_bound({point.table, point.address});
        return point.size_unsure && next != starts.end() &&
               *next < RegisterKey{point.table, point.address + point.encoding.registers};
    });
    for (MapPoint& point : imported.points) {
        if (overlaps && point.size_unsure) {
            point.encoding.registers =
                static_cast<std::uint8_t>((point.encoding.registers + 1) / 2);
        }
    }
}

/// `check` rejects two writable points on the same bits, and text too long for one write.
void resolve_write_conflicts(ImportResult& imported) {
    std::map<RegisterKey, std::uint16_t> written;
    for (MapPoint& point : imported.points) {
        if (!point.writable) {
            continue;
        }
        std::vector<std::uint16_t> masks(point.encoding.registers, 0xFFFF);
        if (point.encoding.bit_count != 0) {
            split_words(point.encoding.order, bit_mask(point.encoding), masks);
        }
        point.writable = masks.size() <= modbus::max_write_registers;
        for (std::uint32_t i = 0; i < masks.size(); ++i) {
            std::uint16_t& bits = written[{point.table, point.address + i}];
            point.writable = point.writable && (bits & masks[i]) == 0;
            bits |= masks[i];
        }
        if (!point.writable) {
            imported.notes.push_back({point.line, "made read-only: an earlier row writes the same "
                                                  "bits, or the value is too long for one write"});
        }
    }
}

void note_assumptions(const Layout& layout, ImportResult& imported) {
    if (!std::ranges::all_of(imported.points, &MapPoint::order_known)) {
        imported.notes.push_back(
            {0, "multi-register values are assumed to be high word first; if `fieldferry read "
                "--raw` shows otherwise, use `--order`"});
    }
    if (!layout.has(ColumnRole::type)) {
        imported.notes.push_back({0, "no type column was found, so registers are assumed to be "
                                     "u16; specify one with `--column type=COLUMN`"});
    }
}

/// Converts the rows of one device to points.
class PointCollector {
public:
    PointCollector(const RowContext& context, ImportResult& imported)
        : context_(context), layout_(context.layout), imported_(imported) {}

    void collect() {
        for (const SheetRow& row : layout_.titles) {
            note_heading(row);
            imported_.skipped.push_back({row.line(), "it is above the header"});
        }
        for (const SheetRow& row : layout_.body) {
            note_heading(row);
            if (auto point = filter_row(row).and_then([&] { return new_point(row); })) {
                imported_.points.push_back(std::move(*point));
            } else {
                imported_.skipped.push_back({row.line(), std::move(point.error())});
            }
        }
        if (const auto unit = whole_number(device_); unit && *unit >= 1 && *unit <= 255) {
            imported_.unit_address = static_cast<int>(*unit);
        }
    }

private:
    void note_heading(const SheetRow& row) {
        if (const auto table = table_heading(row)) {
            context_.heading = table;
        }
    }

    ErrorOr<void> filter_row(const SheetRow& row) {
        // "#1 pump" is a name.
        if (row[0].starts_with('#') && !whole_number(row[0].substr(1, 1))) {
            return make_error("it is a comment");
        }
        const bool has_address =
            context_.wire_address(layout_.cell(row, ColumnRole::address)).has_value();
        if (!has_address && is_header(row)) {
            other_header_ = key_of(row.text()) == header_key_ ? 0 : row.line();
            return make_error("it is a header");
        }
        if (other_header_ != 0) {
            return make_error(fmt::format(
                "line {} starts a table with other columns; import that table from a separate file",
                other_header_));
        }
        for (const auto& filter : layout_.filters) {
            if (lower(row[filter.first]) != lower(filter.second)) {
                return make_error("it is excluded by `--where`");
            }
        }
        const std::string_view device = has_address ? layout_.cell(row, ColumnRole::device) : "";
        device_ = device_.empty() ? device : device_;
        if (!device.empty() && device != device_) {
            return make_error(
                fmt::format("it belongs to another device; import that device with `--where {}={}`",
                            layout_.column_label(layout_.columns.at(ColumnRole::device).front()),
                            shortened(device, 40)));
        }
        return {};
    }

    /// An appendix mentions registers again, with neither name nor type.
    ErrorOr<MapPoint> new_point(const SheetRow& row) {
        auto point = read_point(row, context_);
        if (point && !seen_.emplace(point->table, point->address).second &&
            point->encoding.bit_count == 0 && layout_.cell(row, ColumnRole::name).empty() &&
            layout_.cell(row, ColumnRole::type).empty()) {
            return make_error("it repeats an address, with no name or type");
        }
        return point;
    }

    RowContext context_;
    const Layout& layout_;
    ImportResult& imported_;
    std::string header_key_ = key_of(layout_.header.text());
    std::set<RegisterKey> seen_;
    std::string_view device_;
    std::size_t other_header_ = 0;
};

ErrorOr<void> import_sheet(const Sheet& sheet, const ImportOptions& options,
                           ImportResult& imported) {
    auto layout = find_layout(sheet, options);
    const auto conventions = layout.and_then([&](Layout& found) {
        return detect_conventions(found, options, sheet.separator, imported.notes);
    });
    if (!conventions) {
        return make_error(conventions.error());
    }
    PointCollector{{*layout, options, *conventions, std::nullopt}, imported}.collect();
    if (imported.points.size() > max_points) {
        return make_error("the map exceeds the limit of 100,000 points; split it");
    }
    assign_names(imported.points);
    fix_string_lengths(imported);
    resolve_write_conflicts(imported);
    note_assumptions(*layout, imported);
    return {};
}

} // namespace

ErrorOr<ImportResult> import_map(std::string bytes, const Flags& flags) {
    const auto options = read_options(flags);
    if (!options) {
        return make_error(options.error());
    }
    if (bytes.size() > max_map_bytes) {
        return make_error("the file exceeds the limit of 32MB");
    }
    ImportResult imported;
    const auto sheet = decode_map(std::move(bytes), options->encoding, imported.notes)
                           .and_then([&](const std::string& text) {
                               return read_sheet(text, options->separator);
                           });
    return sheet.and_then([&](const Sheet& rows) { return import_sheet(rows, *options, imported); })
        .map([&] { return std::move(imported); });
}

} // namespace fieldferry::import
