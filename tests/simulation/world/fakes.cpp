#include "tests/simulation/world/fakes.hpp"

#include <utility>

#include "tests/simulation/runtime/scheduler.hpp"

namespace fieldferry::sim {
namespace {

class FakeBuffer final : public storage::Buffer {
public:
    FakeBuffer(History& history, Disk& disk) : history_(history), disk_(disk) {}

    void add_sample(const storage::NewSample& sample) override {
        Sample& added = history_.samples.emplace_back(
            Sample{scheduler::now(), sample.read_at.time_since_epoch() - scheduler::steady_offset(),
                   sample.layout});
        added.values.reserve(sample.entries.size());
        for (const storage::Entry& entry : sample.entries) {
            if (entry.reading) {
                const bool* on = std::get_if<bool>(&*entry.reading);
                added.values.emplace_back(entry.column,
                                          on != nullptr ? static_cast<double>(*on)
                                                        : to_number(*entry.reading).value_or(-1));
            } else {
                added.errors.push_back(entry.column);
            }
        }
    }

    void add_past_event(std::string type, std::string details, Duration /*age*/) override {
        history_.events.push_back({scheduler::now(), std::move(type), std::move(details)});
    }

    bool flush() override { return disk_.sync() && disk_.state() != Disk::State::full; }

    std::uint64_t resend(const std::string& /*uplink*/, const std::string& /*device*/,
                         std::uint64_t /*from*/, std::uint64_t /*to*/) override {
        scheduler::sleep(250ms); // a search of a large buffer
        return disk_.sync() ? 1 : 0;
    }

    void reconfigure(const storage::BufferLimits& /*limits*/,
                     const std::vector<std::string>& /*uplinks*/) override {}
    std::unique_ptr<storage::Outbox> outbox(const std::string& /*uplink*/,
                                            storage::Replay /*replay*/,
                                            std::function<void()> /*wake*/) override {
        return nullptr;
    }
    [[nodiscard]] storage::BufferStatus status() const override { return {}; }
    [[nodiscard]] bool is_responsive(Duration /*timeout*/) const override { return true; }

private:
    void begin_round() override {}
    void end_round() override {}

    History& history_;
    Disk& disk_;
};

class FakeUplinks final : public uplink::Uplinks {
public:
    FakeUplinks(std::function<void()> on_start, std::function<void()> on_stop)
        : on_start_(std::move(on_start)), on_stop_(std::move(on_stop)) {}

    void apply(std::shared_ptr<const config::Settings> /*settings*/) override {
        if (on_start_) {
            std::exchange(on_start_, nullptr)();
        }
    }
    [[nodiscard]] std::vector<uplink::UplinkStatus> status() const override { return {}; }
    void stop(Steady::time_point /*deadline*/) override { on_stop_(); }

private:
    std::function<void()> on_start_;
    std::function<void()> on_stop_;
};

} // namespace

std::unique_ptr<storage::Buffer> make_fake_buffer(History& history, Disk& disk) {
    return std::make_unique<FakeBuffer>(history, disk);
}

std::unique_ptr<uplink::Uplinks> make_fake_uplinks(std::function<void()> on_start,
                                                   std::function<void()> on_stop) {
    return std::make_unique<FakeUplinks>(std::move(on_start), std::move(on_stop));
}

} // namespace fieldferry::sim
