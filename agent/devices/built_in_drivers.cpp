#include "agent/devices/built_in_drivers.hpp"

namespace fieldferry::devices {
namespace {

class DeviceWithoutPoints final : public Device {
public:
    [[nodiscard]] std::vector<PointInfo> points() const override { return {}; }
    [[nodiscard]] std::vector<Batch> plan(std::span<const PointIndex> /*points*/) const override {
        return {};
    }
    Result<void> read(Channel& /*channel*/, std::span<const PointIndex> /*points*/,
                      std::span<Reading> /*readings*/) override {
        return {};
    }
};

class BuiltInDriver final : public Driver {
public:
    BuiltInDriver(const char* name, const char* summary)
        : info_{.name = name, .summary = summary, .min_address = 0, .max_address = 0} {}

    [[nodiscard]] const DriverInfo& info() const override { return info_; }
    [[nodiscard]] Created create(const DeviceSetup& /*setup*/) const override {
        return std::make_unique<DeviceWithoutPoints>();
    }

private:
    DriverInfo info_;
};

} // namespace

const std::shared_ptr<const Driver>& computed_driver() {
    static const std::shared_ptr<const Driver> driver = std::make_shared<BuiltInDriver>(
        "computed", "Formulas, totals and settings; it needs no link");
    return driver;
}

const std::shared_ptr<const Driver>& summary_driver() {
    static const std::shared_ptr<const Driver> driver =
        std::make_shared<BuiltInDriver>("summary", "Made by the section `summaries`");
    return driver;
}

} // namespace fieldferry::devices
