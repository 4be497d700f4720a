#include "agent/scan/scan_order.hpp"

#include <algorithm>
#include <numeric>

namespace fieldferry::scan {
namespace {

constexpr std::size_t prioritised_rarity = 1;

std::size_t rarity_of_baud(int baud) {
    switch (baud) {
    case 9600: return 1;
    case 19200: return 3;
    case 4800:
    case 38400:
    case 115200: return 6;
    default: return 12;
    }
}

std::size_t rarity_of_format(LineFormat format) {
    switch (format.parity) {
    case Parity::none: return 2;
    case Parity::even: return 3;
    case Parity::odd: break;
    }
    return 16;
}

std::size_t rarity_of(const LineMode& mode, std::span<const LineSettings> factory_lines) {
    constexpr std::size_t factory_rarity = 4;
    std::size_t rarity = rarity_of_baud(mode.line.baud) * rarity_of_format(mode.line.format);
    if (std::ranges::count(factory_lines, mode.line) > 0) {
        rarity = std::min(rarity, factory_rarity);
    }
    return mode.framing == Framing::tcp ? rarity : 2 * rarity;
}

/// Users number devices from 1, and factory defaults are often at the ends of the range.
int rank_of_address(int address) {
    constexpr int first_few = 10;
    if (address == 0 || address == 247 || address >= 254) {
        return first_few + 1;
    }
    return address <= first_few ? address : address + 1;
}

} // namespace

ScanOrder::ScanOrder(std::span<const LineMode> modes, std::vector<int> addresses,
                     std::span<const LineSettings> factory_lines)
    : addresses_(std::move(addresses)) {
    std::ranges::sort(addresses_, {}, [](int a) { return std::pair{rank_of_address(a), a}; });
    addresses_.erase(std::unique(addresses_.begin(), addresses_.end()), addresses_.end());
    for (const LineMode& mode : modes) {
        if (std::ranges::count(cursors_, mode, &ModeCursor::mode) == 0) {
            cursors_.push_back({mode, rarity_of(mode, factory_lines)});
        }
    }
}

std::optional<ScanTarget> ScanOrder::next() {
    if (visited() == size()) {
        return std::nullopt;
    }
    ModeCursor& cursor = *std::ranges::min_element(cursors_, {}, [this](const ModeCursor& each) {
        // High addresses are much rarer than unusual line settings, so the rank is squared.
        const std::size_t rank = each.visited + 1;
        return std::pair{each.visited == addresses_.size(), rank * rank * each.rarity};
    });
    return ScanTarget{cursor.mode, addresses_[cursor.visited++]};
}

void ScanOrder::prioritise(const LineMode& mode) {
    for (ModeCursor& cursor : cursors_) {
        cursor.rarity = cursor.mode == mode ? prioritised_rarity : cursor.rarity;
    }
}

void ScanOrder::finish() {
    for (ModeCursor& cursor : cursors_) {
        cursor.visited = addresses_.size();
    }
}

std::size_t ScanOrder::visited() const {
    return std::accumulate(
        cursors_.begin(), cursors_.end(), std::size_t{0},
        [](std::size_t sum, const ModeCursor& cursor) { return sum + cursor.visited; });
}

} // namespace fieldferry::scan
