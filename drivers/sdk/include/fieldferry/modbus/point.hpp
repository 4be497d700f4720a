#pragma once

#include <map>
#include <memory>
#include <optional>
#include <vector>

#include <fieldferry/driver.hpp>
#include <fieldferry/modbus/codec.hpp>
#include <fieldferry/modbus/range.hpp>

// The keys by which users place a value in a Modbus table: `register`, `type`, `order` and so on.
namespace fieldferry::modbus {

/// Raw bits that mean "no reading".
struct Sentinel {
    std::uint64_t mask = 0;
    std::uint64_t bits = 0;
};

/// A point's address and encoding. Small, since an agent may have 100,000.
struct Point {
    Encoding encoding;
    Table table = Table::holding;
    bool writable = false;
    bool parameter = false;
    std::uint16_t address = 0;
    std::optional<std::uint16_t> scale_register; ///< in the same table
    std::unique_ptr<const std::vector<Sentinel>> invalid;

    [[nodiscard]] Range range() const {
        return {table, address, std::uint32_t{address} + encoding.registers};
    }
    [[nodiscard]] Range scale_range() const {
        const std::uint32_t at = scale_register.value_or(address);
        return {table, at, at + 1};
    }
};

std::vector<OptionSpec> point_options();

/// Adds what is wrong to `errors`. `max_registers` is the most that one request may read.
Point parse_point(const PointSetup& setup, std::vector<Mistake>& errors,
                  std::int64_t max_registers = max_read_registers);

/// Finds points that share bits.
class BitClaims {
public:
    /// Returns the name of an earlier point that has any of the same bits. `name` must outlive
    /// this.
    const std::string* claim(const Point& point, const std::string& name);

private:
    std::map<std::pair<Table, std::uint32_t>,
             std::vector<std::pair<std::uint16_t, const std::string*>>>
        claims_;
};

/// One for each of the setup's points, or all their errors.
tl::expected<std::vector<Point>, std::vector<Mistake>> parse_points(const DeviceSetup& setup);

} // namespace fieldferry::modbus
