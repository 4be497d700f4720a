// libraries: fieldferry::config
//
// The first byte picks an instrument, its framing and whether checksums are corrected. The rest is
// frames, each after its length, which go to the driver as replies and to the simulator as
// requests.

#include <algorithm>
#include <array>
#include <cstdlib>
#include <numeric>

#include <fieldferry/modbus/frame.hpp>

#include "agent/devices/plugins.hpp"

namespace {

using namespace fieldferry;

void require(bool holds) {
    if (!holds) {
        std::abort();
    }
}

/// An exception in a plugin comes back as this fault.
template <typename T> void require_no_throw(const Result<T>& result) {
    require(result || result.error().code.fault != Fault::driver_failed);
}

/// Without valid checksums, almost no input would pass a framer.
Bytes sealed(Bytes frame, bool text) {
    if (text) {
        const unsigned sum = std::accumulate(frame.begin(), frame.end(), 0U);
        append_word(frame,
                    static_cast<std::uint16_t>(0x6060U | (sum & 0xF0U) << 4U | (sum & 0xFU)));
        frame.push_back('\r');
        return frame;
    }
    const std::uint16_t crc = modbus::crc16(frame);
    append_word(frame, static_cast<std::uint16_t>(crc << 8U | crc >> 8U));
    return frame;
}

/// An empty frame lets the simulator answer, which leads the driver on to its later requests.
class Replies final : public Channel {
public:
    Replies(std::span<const Bytes> frames, Simulator& simulator)
        : frames_(frames), simulator_(simulator) {}

    Result<Bytes> exchange(const Exchange& exchange) override {
        Bytes reply = next_ < frames_.size() ? frames_[next_++] : Bytes{};
        if (reply.empty()) {
            reply = simulator_.answer(exchange.request, Duration{0}).value_or(Bytes{});
        }
        const Verdict verdict = reply.empty() ? Verdict{} : exchange.framer(reply);
        require(verdict.length <= reply.size());
        if (verdict.kind != Verdict::Kind::complete) {
            return fail(Fault::bad_frame, verdict.reason);
        }
        reply.resize(verdict.length);
        return reply;
    }
    [[nodiscard]] int address() const override { return 1; }
    std::uint16_t next_sequence() override { return 1; }

private:
    std::span<const Bytes> frames_;
    Simulator& simulator_;
    std::size_t next_ = 0;
};

void use(Device& device, Channel& channel) {
    require_no_throw(device.greet(channel));
    const std::vector<PointInfo> points = device.points();
    std::vector<PointIndex> readable;
    for (PointIndex i = 0; i < points.size(); ++i) {
        if (!points[i].write_only) {
            readable.push_back(i);
        }
    }
    for (const Batch& batch : readable.empty() ? std::vector<Batch>{} : device.plan(readable)) {
        std::vector<Reading> readings(batch.points.size());
        const auto done = device.read(channel, batch.points, readings);
        require_no_throw(done);
        for (std::size_t i = 0; done && i < readings.size(); ++i) {
            require(!readings[i] || type_of(*readings[i]) == points[batch.points[i]].type);
        }
    }
    for (const PointIndex i : readable) {
        if (points[i].writable && points[i].type == ValueType::boolean) {
            require_no_throw(device.write(channel, i, true));
        }
    }
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    static const auto drivers = [] {
        std::vector<std::shared_ptr<const Driver>> all;
        for (const char* name : {"kl-n4000", "kl-m4603", "kh105", "kl-w6000", "kl-h1200"}) {
            all.push_back(devices::load_driver(name).value());
        }
        return all;
    }();
    if (size == 0) {
        return 0;
    }
    const Driver& driver = *drivers[(data[0] & 0xFU) % drivers.size()];
    const bool seal = (data[0] & 0x20U) != 0;
    const DeviceSetup setup{.framing = (data[0] & 0x10U) != 0 ? Framing::tcp : Framing::rtu,
                            .options = driver.info().example};
    std::vector<Bytes> frames;
    for (ByteView rest{data + 1, size - 1}; !rest.empty();) {
        const std::size_t length = std::min<std::size_t>(rest[0], rest.size() - 1);
        const Bytes frame(rest.begin() + 1, rest.begin() + 1 + static_cast<int>(length));
        frames.push_back(seal && length > 0 ? sealed(frame, driver.info().name == "kl-m4603")
                                            : frame);
        rest = rest.subspan(1 + length);
    }
    const auto simulator = driver.simulate(setup);
    Replies for_device{frames, *simulator};
    use(*driver.create(setup).value(), for_device);
    Replies for_probe{frames, *simulator};
    driver.probe(for_probe, setup.framing);
    for (const Bytes& frame : frames) {
        simulator->answer(frame, Duration{0});
    }
    return 0;
}
