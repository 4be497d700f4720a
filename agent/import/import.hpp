#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <fieldferry/modbus/codec.hpp>
#include <fieldferry/modbus/range.hpp>
#include <fieldferry/point.hpp>

// Converts a register map that was saved from a spreadsheet to a profile.
namespace fieldferry::import {

inline constexpr std::size_t max_map_bytes = std::size_t{32} << 20U;
inline constexpr std::size_t max_points = 100'000;

/// A value, or an error message for the user.
template <typename T> using ErrorOr = tl::expected<T, std::string>;

inline tl::unexpected<std::string> make_error(std::string reason) {
    return tl::unexpected{std::move(reason)};
}

/// The values of each flag as the user typed them, by flag name ("--base").
using Flags = std::map<std::string, std::vector<std::string>>;

using ValueRange = std::pair<double, double>;

struct MapPoint {
    std::size_t line = 0;
    std::string name;
    modbus::Table table = modbus::Table::holding;
    std::uint32_t address = 0;
    modbus::Encoding encoding;
    bool order_known = false;
    bool size_unsure = false; ///< text whose stated size may be in characters
    double scale = 1;
    double offset = 0;
    std::optional<std::uint32_t> scale_register;
    bool writable = false;
    std::optional<double> min;
    std::optional<double> max;
    std::string unit;
    std::string description;
    std::vector<Label> labels;
};

struct Diagnostic {
    std::size_t line = 0; ///< 0 for the file as a whole
    std::string text;
};

struct ImportResult {
    std::vector<MapPoint> points;    ///< may be empty, when every row was skipped
    std::optional<int> unit_address; ///< the slave ID, if the file has one
    std::vector<Diagnostic> skipped; ///< rows that are not points, except blank rows and the header
    std::vector<Diagnostic> notes;   ///< what was assumed or changed
};

/// Fails with a line for each ambiguity in the file, with the flag that resolves it.
ErrorOr<ImportResult> import_map(std::string bytes, const Flags& flags);

/// YAML that passes `check`. `origin` is the map's file name.
std::string to_profile(const ImportResult& imported, std::string_view origin);

/// See agent/base/module.hpp.
struct Module {
    static constexpr std::string_view name = "import";
    decltype(&import::import_map) import_map;
    decltype(&import::to_profile) to_profile;
};

} // namespace fieldferry::import
