#include <fieldferry/driver.hpp>

#include "drivers/kl-m4603/codec.hpp"
#include "drivers/kl-m4603/simulator.hpp"

namespace fieldferry::kl_m4603 {
namespace {

constexpr Duration slowest_reply{200};

/// The text of the reply.
Result<std::string> transact(Channel& channel, const std::string& request, Intent intent,
                             const std::function<bool(std::string_view)>& fits) {
    const auto line =
        channel.exchange({.request = to_line(request),
                          .framer = [&](ByteView received) { return frame_line(received, fits); },
                          .intent = intent,
                          .slowest_reply = slowest_reply});
    if (!line) {
        return fail(line.error());
    }
    return std::string{from_line(*line).value_or("")};
}

Result<State> read_state(Channel& channel) {
    const auto reply =
        transact(channel, state_request(channel.address()), Intent::read,
                 [](std::string_view text) { return parse_state(text).has_value(); });
    if (!reply) {
        return fail(reply.error());
    }
    return parse_state(*reply).value_or(State{});
}

/// Reads the state first: a module that reports only its state can still be polled.
Result<Identity> read_identity(Channel& channel) {
    if (const auto state = read_state(channel); !state) {
        return fail(state.error());
    }
    const auto version =
        transact(channel, version_request(channel.address()), Intent::read, is_version);
    return version ? Identity{{"version", *version}} : Identity{};
}

/// Its points are the inputs, then the relays.
class Module final : public Device {
public:
    [[nodiscard]] std::vector<PointInfo> points() const override {
        std::vector<PointInfo> points;
        for (unsigned i = 1; i <= input_count; ++i) {
            points.push_back({.name = "di" + std::to_string(i), .type = ValueType::boolean});
        }
        for (unsigned i = 1; i <= relay_count; ++i) {
            points.push_back({.name = "relay" + std::to_string(i),
                              .type = ValueType::boolean,
                              .writable = true});
        }
        return points;
    }

    Result<Identity> greet(Channel& channel) override { return read_identity(channel); }

    [[nodiscard]] std::vector<Batch> plan(std::span<const PointIndex> points) const override {
        return {{.points = {points.begin(), points.end()},
                 .description = "state",
                 .request_bytes = to_line(state_request(0)).size(),
                 .reply_bytes = to_line(state_reply({})).size()}};
    }

    Result<void> read(Channel& channel, std::span<const PointIndex> points,
                      std::span<Reading> readings) override {
        const auto state = read_state(channel);
        if (!state) {
            return fail(state.error());
        }
        const unsigned bits = state->inputs | state->relays << input_count;
        for (std::size_t i = 0; i < points.size(); ++i) {
            readings[i] = (bits >> points[i] & 1U) != 0;
        }
        return {};
    }

    /// A write sets all four relays, so the other three come from a fresh read.
    Result<void> write(Channel& channel, PointIndex point, const Value& value) override {
        const auto state = read_state(channel);
        if (!state) {
            return fail(state.error());
        }
        const unsigned bit = 1U << (point - input_count);
        const unsigned relays = std::get<bool>(value) ? state->relays | bit : state->relays & ~bit;
        const int address = channel.address();
        const auto reply = transact(channel, relays_request(address, relays), Intent::write,
                                    [&](std::string_view text) { return is_done(text, address); });
        return reply ? Result<void>{} : fail(reply.error());
    }
};

class ModuleDriver final : public Driver {
public:
    [[nodiscard]] const DriverInfo& info() const override { return info_; }

    [[nodiscard]] Created create(const DeviceSetup& /*setup*/) const override {
        return std::make_unique<Module>();
    }

    [[nodiscard]] std::unique_ptr<Simulator> simulate(const DeviceSetup& setup) const override {
        return std::make_unique<SimulatedModule>(setup.placement);
    }

    std::optional<Finding> probe(Channel& channel, Framing /*framing*/) const override {
        const auto identity = read_identity(channel);
        return identity ? std::optional{Finding{.identity = *identity}} : std::nullopt;
    }

private:
    DriverInfo info_{
        .name = "kl-m4603",
        .summary = "ColliHigh KL-M4603, 8 digital inputs and 4 relays",
        .min_address = 0,
        .max_address = 99, // its switches reach 255, but a request has two digits
    };
};

} // namespace
} // namespace fieldferry::kl_m4603

FIELDFERRY_PLUGIN(fieldferry::kl_m4603::ModuleDriver)
