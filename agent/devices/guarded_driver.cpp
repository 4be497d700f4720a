#include "agent/devices/guarded_driver.hpp"

#include <exception>

#include "agent/base/log.hpp"
#include "agent/base/text.hpp"

namespace fieldferry::devices {
namespace {

constexpr std::string_view failure_prefix = "the driver failed: ";
/// Marks the `Mistake` that represents an exception. No configuration key can have this name.
constexpr const char* failure_key = "(exception)";

std::string driver_failure() {
    return std::string{failure_prefix} + current_exception_text();
}

/// For calls that return a Result.
template <typename Call> auto or_fault(const Call& call) -> decltype(call()) {
    try {
        return call();
    } catch (...) {
        return fail(Fault::driver_failed, driver_failure());
    }
}

/// For calls that cannot return an error.
template <typename Call> auto or_default(const Call& call) -> decltype(call()) {
    try {
        return call();
    } catch (...) {
        log::error("{}", driver_failure());
        return {};
    }
}

class GuardedDevice final : public Device {
public:
    explicit GuardedDevice(std::unique_ptr<Device> device) : device_(std::move(device)) {}

    [[nodiscard]] std::vector<PointInfo> points() const override {
        auto points = or_default([&] { return device_->points(); });
        for (PointInfo& point : points) {
            if (point.normalize) {
                point.normalize = [unguarded = std::move(point.normalize)](const Value& value) {
                    return or_fault([&] { return unguarded(value); });
                };
            }
        }
        return points;
    }

    Result<Identity> greet(Channel& channel) override {
        return or_fault([&]() -> Result<Identity> {
            auto identity = device_->greet(channel);
            static_cast<void>(device_->points()); // here its failure can still be reported
            return identity;
        });
    }

    [[nodiscard]] std::vector<Batch> plan(std::span<const PointIndex> points) const override {
        try {
            plan_failure_.clear();
            return device_->plan(points);
        } catch (...) {
            // Reading the batch then reports the error, and the device goes offline.
            plan_failure_ = driver_failure();
            return {Batch{{points.begin(), points.end()}, plan_failure_}};
        }
    }

    Result<void> read(Channel& channel, std::span<const PointIndex> points,
                      std::span<Reading> readings) override {
        if (!plan_failure_.empty()) {
            return fail(Fault::driver_failed, plan_failure_);
        }
        return or_fault([&] { return device_->read(channel, points, readings); });
    }

    Result<void> write(Channel& channel, PointIndex point, const Value& value) override {
        return or_fault([&] { return device_->write(channel, point, value); });
    }

    [[nodiscard]] bool wants_greeting() const override {
        return or_default([&] { return device_->wants_greeting(); });
    }

private:
    std::unique_ptr<Device> device_;
    mutable std::string plan_failure_;
};

class GuardedSimulator final : public Simulator {
public:
    explicit GuardedSimulator(std::unique_ptr<Simulator> simulator)
        : simulator_(std::move(simulator)) {}

    std::optional<Bytes> answer(ByteView received, Duration uptime) override {
        return or_default([&] { return simulator_->answer(received, uptime); });
    }

    [[nodiscard]] Placement placement() const override {
        return or_default([&] { return simulator_->placement(); });
    }

private:
    std::unique_ptr<Simulator> simulator_;
};

class GuardedDriver final : public Driver {
public:
    explicit GuardedDriver(const Driver& driver) : driver_(driver), info_(driver.info()) {}

    [[nodiscard]] const DriverInfo& info() const override { return info_; }

    [[nodiscard]] Created create(const DeviceSetup& setup) const override {
        std::string failure = std::string{failure_prefix} + "it did not create a device";
        try {
            Created created = driver_.create(setup);
            if (created && *created) {
                return std::make_unique<GuardedDevice>(std::move(*created));
            }
            if (!created && !created.error().empty()) {
                return created;
            }
        } catch (...) {
            failure = driver_failure();
        }
        return tl::unexpected(std::vector<Mistake>{{{}, failure_key, failure}});
    }

    [[nodiscard]] std::unique_ptr<Simulator> simulate(const DeviceSetup& setup) const override {
        auto simulator = or_default([&] { return driver_.simulate(setup); });
        return simulator ? std::make_unique<GuardedSimulator>(std::move(simulator)) : nullptr;
    }

    std::optional<Finding> probe(Channel& channel, Framing framing) const override {
        return or_default([&] { return driver_.probe(channel, framing); });
    }

private:
    const Driver& driver_;
    DriverInfo info_;
};

} // namespace

std::shared_ptr<const Driver> guard_driver(const Driver& driver) {
    return std::make_shared<GuardedDriver>(driver);
}

bool is_driver_failure(const Mistake& mistake) {
    return mistake.key == failure_key;
}

std::string current_exception_text() {
    try {
        throw;
    } catch (const std::exception& error) {
        return printable(error.what());
    } catch (...) {
        return "an exception of unknown type";
    }
}

} // namespace fieldferry::devices
