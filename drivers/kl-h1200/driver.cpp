#include <algorithm>

#include <fieldferry/driver.hpp>

#include "drivers/kl-h1200/gateway.hpp"
#include "drivers/kl-h1200/protocol.hpp"
#include "drivers/kl-h1200/simulator.hpp"

namespace fieldferry::kl_h1200 {
namespace {

/// The gateway's own unit has its IP address as dotted text, and the two online coils.
bool answers_over_tcp(Channel& channel) {
    modbus::Master master{channel, Framing::tcp, gateway_unit, dialect};
    const TextField& field = text_fields.front();
    const auto words = master.read_registers(modbus::Table::holding, field.start, field.count);
    const std::string ip = words ? decode_text(*words) : "";
    return std::ranges::count(ip, '.') == 3 &&
           ip.find_first_not_of("0123456789.") == std::string::npos &&
           master.read_bits(modbus::Table::coil, online_coils, 2);
}

/// Every model's first two channels are `ai1` and `ai2`, of one kind.
bool answers_over_rtu(Channel& channel) {
    modbus::Master master{channel, Framing::rtu};
    const auto first = master.read_registers(modbus::Table::holding, 0, 1);
    if (!first && !is_refusal(first.error())) {
        return false;
    }
    const auto words = master.read_registers(modbus::Table::holding, 0, own_input_registers);
    const std::vector<Sensor> sensors = decode_sensors(words.value_or(modbus::Words{}));
    return sensors.size() >= 2 && describe(sensors[0]).name == "ai1" &&
           sensors[1].code == sensors[0].code + 1 && sensors[1].slot == 1 &&
           ((*words)[0] & 0xFF) == ((*words)[2] & 0xFF);
}

class GatewayDriver final : public Driver {
public:
    [[nodiscard]] const DriverInfo& info() const override { return info_; }

    [[nodiscard]] Created create(const DeviceSetup& setup) const override {
        return std::make_unique<Gateway>(setup.framing);
    }

    [[nodiscard]] std::unique_ptr<Simulator> simulate(const DeviceSetup& setup) const override {
        return std::make_unique<SimulatedGateway>(setup);
    }

    std::optional<Finding> probe(Channel& channel, Framing framing) const override {
        if (!(framing == Framing::tcp ? answers_over_tcp(channel) : answers_over_rtu(channel))) {
            return std::nullopt;
        }
        return Finding{.identity = Gateway{framing}.greet(channel).value_or(Identity{})};
    }

private:
    DriverInfo info_{
        .name = "kl-h1200",
        .summary = "ColliHigh KL-H1200 gateways, over TCP (outgoing or dial-in) or RTU",
        .factory_line = {.baud = 115200},
        .framings = {Framing::tcp, Framing::rtu},
        .learns_points = true,
        .handshake = Handshake{.prefix = {0x15, 0x01, 0x22, 0x22, 0x00, 0x10},
                               .identity_length = 16,
                               .accept = {0x15, 0x01, 0x22, 0x22, 0x00, 0x01, 0x80},
                               .refuse = {0x15, 0x01, 0x22, 0x22, 0x00, 0x01, 0x01}},
    };
};

} // namespace
} // namespace fieldferry::kl_h1200

FIELDFERRY_PLUGIN(fieldferry::kl_h1200::GatewayDriver)
