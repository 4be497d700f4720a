#include <fieldferry/driver.hpp>

#include "drivers/kl-w6000/codec.hpp"
#include "drivers/kl-w6000/simulator.hpp"

namespace fieldferry::kl_w6000 {
namespace {

using modbus::Master;
using modbus::Table;

Result<modbus::Words> read_live_block(Master& master) {
    return master.read_registers(live_block.table, live_block.start, live_block.count);
}

std::optional<std::uint16_t> read_setting(Master& master, std::uint16_t address) {
    const auto words = master.read_registers(Table::holding, address, 1);
    return words ? std::optional{words->front()} : std::nullopt;
}

/// Empty if the unit refuses function 03 or ignores it: the manual shows only 04 and 05.
Identity read_identity(Master& master) {
    Identity identity;
    if (const auto serial = read_setting(master, holding::serial)) {
        identity["serial"] = std::to_string(*serial >> 8) + '-' + std::to_string(*serial & 0xFF);
        if (const auto model = read_setting(master, holding::model)) {
            identity["model"] = std::to_string(*model >> 8);
            identity["version"] = std::to_string(*model & 0xFF);
        }
    }
    return identity;
}

class Unit final : public modbus::MappedDevice {
public:
    using MappedDevice::MappedDevice;

    Result<Identity> greet(Channel& channel) override {
        Master master{channel, framing()};
        if (const auto live = read_live_block(master); !live && !is_refusal(live.error())) {
            return fail(live.error());
        }
        return read_identity(master);
    }
};

/// Many meters have 34 input registers too. A unit also keeps its address in two settings or, if
/// those cannot be read, has no 35th input register.
bool looks_like_a_unit(Master& master, int address) {
    if (const auto serial = read_setting(master, holding::serial)) {
        return (*serial & 0xFF) == address && read_setting(master, holding::address) == address &&
               read_setting(master, holding::model).value_or(0) != 0;
    }
    return !master.read_registers(Table::input, live_block.count, 2);
}

ChannelCounts channel_counts_of(const DeviceSetup& setup) {
    const auto count = [&](std::string_view name) {
        return static_cast<std::uint16_t>(setup.options.integer(name).value_or(max_channels));
    };
    return {count("inputs"), count("outputs"), count("analog")};
}

OptionSpec count_option(const char* name, const char* what) {
    return {.name = name,
            .kind = OptionKind::integer,
            .help = std::string{"How many "} + what + " the unit has",
            .fallback = std::to_string(max_channels),
            .min = 0,
            .max = max_channels};
}

class UnitDriver final : public Driver {
public:
    [[nodiscard]] const DriverInfo& info() const override { return info_; }

    [[nodiscard]] Created create(const DeviceSetup& setup) const override {
        return std::make_unique<Unit>(setup.framing, register_map(channel_counts_of(setup)));
    }

    [[nodiscard]] std::unique_ptr<Simulator> simulate(const DeviceSetup& setup) const override {
        return std::make_unique<SimulatedUnit>(setup, channel_counts_of(setup));
    }

    std::optional<Finding> probe(Channel& channel, Framing framing) const override {
        Master master{channel, framing};
        const auto first = master.read_registers(Table::input, 0, 1);
        if ((!first && !is_refusal(first.error())) || !read_live_block(master) ||
            !looks_like_a_unit(master, channel.address())) {
            return std::nullopt;
        }
        Finding finding{.identity = read_identity(master)};
        for (const OptionSpec& option : info_.options) {
            finding.settings.push_back(
                {option.name, option.fallback, "reduce it to the number that the unit has"});
        }
        if (finding.identity.empty()) {
            finding.settings.front().comment += "; it reported no identity, so check its label";
        }
        return finding;
    }

private:
    DriverInfo info_{
        .name = "kl-w6000",
        .summary = "ColliHigh KL-W6000 series Ethernet I/O",
        .options = {count_option("inputs", "digital inputs"), count_option("outputs", "relays"),
                    count_option("analog", "analog channels")},
        .min_address = 0,
        .max_address = 255,
        .framings = {Framing::rtu, Framing::tcp},
    };
};

} // namespace
} // namespace fieldferry::kl_w6000

FIELDFERRY_PLUGIN(fieldferry::kl_w6000::UnitDriver)
