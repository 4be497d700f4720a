#pragma once

#include <optional>
#include <span>
#include <vector>

#include <fieldferry/line.hpp>

namespace fieldferry::scan {

/// One combination of line settings and framing.
struct LineMode {
    LineSettings line; ///< unused on a network link
    Framing framing = Framing::rtu;

    bool operator==(const LineMode&) const = default;
};

/// An address to probe, and the mode to use.
struct ScanTarget {
    LineMode mode;
    int address = 1;

    bool operator==(const ScanTarget&) const = default;
};

/// Yields every address in every mode, most likely first. The modes are interleaved, so that the
/// first address at a rare baud rate comes before the hundredth at a common one.
class ScanOrder {
public:
    /// `factory_lines` are the devices' factory default settings.
    ScanOrder(std::span<const LineMode> modes, std::vector<int> addresses,
              std::span<const LineSettings> factory_lines);

    /// Empty after the last target.
    std::optional<ScanTarget> next();

    /// A device was found in this mode, so others on the bus probably use it too.
    void prioritise(const LineMode& mode);
    /// Skips all remaining targets.
    void finish();

    /// Most likely first.
    [[nodiscard]] const std::vector<int>& addresses() const { return addresses_; }
    [[nodiscard]] std::size_t size() const { return cursors_.size() * addresses_.size(); }
    [[nodiscard]] std::size_t visited() const;

private:
    struct ModeCursor {
        LineMode mode;
        std::size_t rarity = 1; ///< a rarer mode is tried later
        std::size_t visited = 0;
    };

    std::vector<ModeCursor> cursors_;
    std::vector<int> addresses_;
};

} // namespace fieldferry::scan
