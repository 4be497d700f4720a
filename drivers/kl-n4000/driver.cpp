#include <fieldferry/driver.hpp>

#include "drivers/kl-n4000/codec.hpp"
#include "drivers/kl-n4000/simulator.hpp"

namespace fieldferry::kl_n4000 {
namespace {

/// Asks for an input first, so that a gateway that drops function 0x2B does not stop the polls.
Result<Identity> read_identity(Channel& channel, Framing framing) {
    modbus::Master master{channel, framing};
    if (const auto first = master.read_registers(modbus::Table::input, 0, 1);
        !first && !is_refusal(first.error())) {
        return fail(first.error());
    }
    Identity identity;
    for (std::size_t object = 0; object < identity_fields.size(); ++object) {
        if (const auto text = master.read_identification(static_cast<std::uint8_t>(object))) {
            identity[identity_fields[object]] = text->substr(0, text->find('\0'));
        } else if (!is_refusal(text.error())) {
            break;
        }
    }
    return identity;
}

class Module final : public modbus::MappedDevice {
public:
    using MappedDevice::MappedDevice;

    Result<Identity> greet(Channel& channel) override { return read_identity(channel, framing()); }
};

std::optional<Model> model_of(const DeviceSetup& setup) {
    return parse_model(setup.options.text("model").value_or(""));
}

Mistake wrong_model(const std::string& model) {
    const std::vector<std::string> endings = range_endings(model);
    if (!endings.empty()) {
        return {"", "model",
                "`" + model +
                    "` is missing its input range, which the module cannot report; write " + model +
                    endings.front() + " or " + model + endings.back() + ", as on its label"};
    }
    return {"", "model",
            "`" + model +
                "` is not a model that this driver supports; write KL-N4114 or KL-N4118 with -10mA "
                "or -20mA, or KL-N4124 or KL-N4128 with -5V or -10V, such as KL-N4118-20mA"};
}

class ModuleDriver final : public Driver {
public:
    [[nodiscard]] const DriverInfo& info() const override { return info_; }

    [[nodiscard]] Created create(const DeviceSetup& setup) const override {
        if (const auto model = model_of(setup)) {
            return std::make_unique<Module>(setup.framing, register_map(*model));
        }
        return tl::unexpected{
            std::vector<Mistake>{wrong_model(setup.options.text("model").value_or(""))}};
    }

    [[nodiscard]] std::unique_ptr<Simulator> simulate(const DeviceSetup& setup) const override {
        return std::make_unique<SimulatedModule>(setup, model_of(setup).value_or(Model{}));
    }

    std::optional<Finding> probe(Channel& channel, Framing framing) const override {
        Identity identity = read_identity(channel, framing).value_or(Identity{});
        const std::string name = identity["model"].substr(0, std::string_view{"KL-N4118"}.size());
        const std::vector<std::string> endings = range_endings(name);
        if (endings.empty()) {
            return std::nullopt;
        }
        return Finding{.identity = std::move(identity),
                       .settings = {{"model", name + endings.front(),
                                     "choose " + endings.front() + " or " + endings.back() +
                                         " as on its label: the module cannot report its range"}}};
    }

private:
    DriverInfo info_{
        .name = "kl-n4000",
        .summary = "ColliHigh KL-N411x and KL-N412x analog input modules",
        .options = {{.name = "model",
                     .help = "The model with its input range, such as KL-N4118-20mA or KL-N4124-5V",
                     .required = true}},
        .example = {{"model", std::string{"KL-N4118-20mA"}}},
        .factory_line = {9600, {8, Parity::even, 1}},
        .framings = {Framing::tcp, Framing::rtu},
    };
};

} // namespace
} // namespace fieldferry::kl_n4000

FIELDFERRY_PLUGIN(fieldferry::kl_n4000::ModuleDriver)
