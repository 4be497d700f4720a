#pragma once

#include <array>
#include <functional>

#include <fieldferry/driver.hpp>
#include <fieldferry/modbus/mapped_device.hpp>
#include <fieldferry/modbus/server.hpp>

namespace fieldferry::kl_h1200 {

/// The inputs and relays of a simulated gateway.
struct Hardware {
    /// The registers of its input channels. Without it, those of a model A, with varying values.
    std::function<modbus::Words(Duration uptime)> inputs;
    bool relays_online = true;
};

/// Over TCP it has the real gateway's faults: every reply carries transaction id 15 01, the reply
/// to a write omits its start address, and the reply to a read of coils has too large a length
/// field.
class SimulatedGateway final : public Simulator {
public:
    explicit SimulatedGateway(const DeviceSetup& setup, Hardware hardware = {});

    std::optional<Bytes> answer(ByteView received, Duration uptime) override;
    [[nodiscard]] Placement placement() const override { return placement_; }

private:
    using Word = modbus::Served<std::uint16_t>;

    std::optional<Bytes> answer_tcp(ByteView received, const modbus::Words& inputs);
    std::optional<Bytes> answer_rtu(ByteView received, const modbus::Words& inputs);
    Bytes respond(const modbus::Frame& request, const modbus::Words& inputs);
    [[nodiscard]] Word read_gateway(modbus::Table table, std::uint16_t address) const;
    [[nodiscard]] modbus::Words relay_registers() const;
    modbus::Served<void> write_relays(std::uint16_t start, modbus::WordView values);

    Framing framing_;
    Placement placement_;
    Hardware hardware_;
    Bytes text_fields_;
    std::array<bool, 2> relays_{};
};

} // namespace fieldferry::kl_h1200
