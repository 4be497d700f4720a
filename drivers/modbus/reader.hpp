#pragma once

#include <map>
#include <span>

#include "drivers/modbus/planner.hpp"

namespace fieldferry::modbus {

/// Reads a range of any table; bits come as 0 and 1. An exception's message names the range.
Result<std::vector<std::uint16_t>> read_range(Master& master, const Range& range);

/// The power of ten in a scale register. SunSpec's "not implemented", 0x8000, gives no value.
std::optional<int> exponent_in(std::uint16_t word);

/// Reads one batch of points. If the device refuses a request, it splits it until it finds the
/// missing addresses, and reports them to the planner.
class Reader {
public:
    Reader(Master& master, Planner& planner, std::span<const Point> points,
           std::span<const PointIndex> wanted, std::span<Reading> readings)
        : master_(master), planner_(planner), points_(points), wanted_(wanted),
          readings_(readings) {}

    /// As `Device::read`.
    Result<void> read();

private:
    /// By address: what scale registers outside a request hold, or why that is not known.
    using Exponents = std::map<std::uint32_t, tl::expected<std::uint16_t, ErrorCode>>;

    /// These two fail only if there was no valid reply.
    Result<void> read_plain(const Range& range);
    Result<void> read_planned();
    /// True when the device answered the request as a whole. Fails only if there was no valid
    /// reply.
    Result<bool> fetch(std::span<const PointRead> reads);
    Result<void> fetch_in_parts(std::span<const PointRead> reads, const Range& range,
                                Error refusal);
    Result<Exponents> distant_exponents(std::span<const PointRead> reads, const Range& range);
    void take(std::span<const PointRead> reads, const Range& range, WordView words,
              const Exponents& exponents);
    void mark(std::span<const PointRead> reads, Error error);

    [[nodiscard]] const Point& point_of(const PointRead& point_read) const {
        return points_[wanted_[point_read.slot]];
    }

    Master& master_;
    Planner& planner_;
    std::span<const Point> points_;
    std::span<const PointIndex> wanted_;
    std::span<Reading> readings_;
    std::optional<Error> batch_error_;
};

} // namespace fieldferry::modbus
