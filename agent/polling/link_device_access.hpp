#pragma once

#include "agent/polling/device_poller.hpp"

namespace fieldferry::polling {

/// What one job can do with its device.
class LinkDeviceAccess final : public DeviceAccess {
public:
    LinkDeviceAccess(DevicePoller& device_poller, const DevicePollers& neighbours,
                     const YieldLink& yield)
        : device_poller_(device_poller), neighbours_(neighbours), yield_(yield) {}

    Result<std::shared_ptr<const devices::Catalog>> catalog() override;
    Result<std::vector<Reading>> read(std::span<const std::string> points, Units units) override;
    WriteOutcome write(const devices::Point& planned, const Value& raw,
                       Steady::time_point deadline) override;
    links::Link* link() override { return &device_poller_.set_target(); }

private:
    /// The gate has checked this, but another device may have taken the address since.
    [[nodiscard]] const DevicePoller* holder_of(const Value& address) const;

    DevicePoller& device_poller_;
    const DevicePollers& neighbours_;
    const YieldLink& yield_;
    bool wrote_ = false;
};

} // namespace fieldferry::polling
