#pragma once

#include <optional>
#include <span>
#include <vector>

#include <fieldferry/line.hpp>

namespace fieldferry::scan {

/// One way of speaking on a link.
struct LineMode {
    LineSettings line; ///< means nothing on a network link
    Framing framing = Framing::rtu;

    bool operator==(const LineMode&) const = default;
};

/// An address, and how it is spoken to.
struct ScanTarget {
    LineMode mode;
    int address = 1;

    bool operator==(const ScanTarget&) const = default;
};

/// Every address in every way, the likeliest first. The ways take turns, so that the first address
/// at a rare baud rate comes before the hundredth at a common one.
class ScanOrder {
public:
    /// `factory_lines` are those that devices are shipped with.
    ScanOrder(std::span<const LineMode> modes, std::vector<int> addresses,
              std::span<const LineSettings> factory_lines);

    /// Nothing once all have been given.
    std::optional<ScanTarget> next();

    /// A device was found this way, and its neighbours are probably set alike.
    void prioritise(const LineMode& mode);
    /// Leaves out all that remains.
    void finish();

    /// The likeliest first.
    [[nodiscard]] const std::vector<int>& addresses() const { return addresses_; }
    [[nodiscard]] std::size_t size() const { return cursors_.size() * addresses_.size(); }
    [[nodiscard]] std::size_t visited() const;

private:
    struct ModeCursor {
        LineMode mode;
        std::size_t rarity = 1; ///< the higher, the later its turns
        std::size_t visited = 0;
    };

    std::vector<ModeCursor> cursors_;
    std::vector<int> addresses_;
};

} // namespace fieldferry::scan
