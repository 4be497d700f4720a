#include "agent/polling/write_checks.hpp"

namespace fieldferry::polling {

bool is_declined(const WriteOutcome& write) {
    if (!write.error || write.partial) {
        return false;
    }
    const Error& error = *write.error;
    // Two Modbus exceptions leave the effect unknown.
    constexpr std::uint8_t acknowledge = 0x05;
    constexpr std::uint8_t gateway_target_failed = 0x0B;
    const ErrorCode code = error.code;
    const bool unknown = code.fault == Fault::exception &&
                         (code.exception == acknowledge || code.exception == gateway_target_failed);
    return is_refusal(error) && !unknown;
}

bool would_collide(const config::DeviceSettings& mover, const Value& new_address,
                   const config::DeviceSettings& other, int other_address) {
    if (other.name == mover.name || other.link != mover.link ||
        !same_value(new_address, std::int64_t{other_address})) {
        return false;
    }
    const DriverInfo& own = mover.driver->info();
    const DriverInfo& theirs = other.driver->info();
    const bool both_modbus = !own.framings.empty() && !theirs.framings.empty();
    return own.name == theirs.name || both_modbus;
}

Result<const devices::Point*> find_output(const devices::Catalog& catalog,
                                          const devices::Point& planned) {
    const devices::Point* point = catalog.find(planned.name);
    if (point == nullptr || !point->write || point->write->location != planned.write->location ||
        point->driver_type != planned.driver_type) {
        return fail(Fault::bad_value, "the device no longer has the output " + planned.name);
    }
    return point;
}

} // namespace fieldferry::polling
