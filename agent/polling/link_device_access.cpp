#include "agent/polling/link_device_access.hpp"

#include <fmt/core.h>

#include "agent/polling/write_checks.hpp"

namespace fieldferry::polling {

Result<std::shared_ptr<const devices::Catalog>> LinkDeviceAccess::catalog() {
    return device_poller_.catalog(yield_);
}

Result<std::vector<Reading>> LinkDeviceAccess::read(std::span<const std::string> points,
                                                    Units units) {
    if (wrote_ && device_poller_.is_silent()) {
        return fail(Fault::timeout, "the device does not answer");
    }
    if (wrote_) {
        yield_();
    }
    return device_poller_.read(points, units, yield_);
}

WriteOutcome LinkDeviceAccess::write(const devices::Point& planned, const Value& raw,
                                     Steady::time_point deadline) {
    const auto known = catalog();
    if (!known) {
        return {.error = known.error()};
    }
    const auto output = find_output(**known, planned);
    if (!output) {
        return {.error = output.error()};
    }
    const devices::Point* point = *output;
    if (point->kind != devices::PointKind::read) {
        return device_poller_.write(*point, raw, deadline);
    }
    if (point->write->moves == Moves::address) {
        if (const DevicePoller* holder = holder_of(raw)) {
            return {.error =
                        Error{{Fault::bad_value},
                              fmt::format("{}: {} is the address of {} on the same link",
                                          point->name, to_string(raw), holder->settings().name)}};
        }
    }
    // A write that is not answered has an unknown effect, and its read-back costs another timeout.
    if (device_poller_.is_silent() && point->write->verify && !point->write_only) {
        if (const auto probe = device_poller_.read({&point->name, 1}, Units::raw, yield_); !probe) {
            return {.error = probe.error()};
        }
    }
    wrote_ = true;
    return device_poller_.write(*point, raw, deadline);
}

const DevicePoller* LinkDeviceAccess::holder_of(const Value& address) const {
    for (const auto& other : neighbours_) {
        if (would_collide(device_poller_.settings(), address, other->settings(),
                          other->address())) {
            return other.get();
        }
    }
    return nullptr;
}

} // namespace fieldferry::polling
