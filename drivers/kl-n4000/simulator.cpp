#include "drivers/kl-n4000/simulator.hpp"

#include <algorithm>

namespace fieldferry::kl_n4000 {
namespace {

constexpr Duration refresh_period{200};
constexpr std::uint8_t identify_function = 0x2B;

template <typename List, typename Item>
std::uint16_t code_of(const List& list, const Item& item, int first_code) {
    return static_cast<std::uint16_t>(std::find(list.begin(), list.end(), item) - list.begin() +
                                      first_code);
}

/// Within 4 to 20 mA on a 20 mA module.
Signal default_signal(unsigned seed) {
    return [seed](unsigned channel, Duration uptime) {
        return static_cast<std::uint16_t>(wander(3000, 9000, uptime, seed + channel));
    };
}

} // namespace

SimulatedModule::SimulatedModule(const DeviceSetup& setup, Model model, Signal signal)
    : UnitSimulator(setup.framing, setup.placement), model_(std::move(model)),
      signal_(signal ? std::move(signal)
                     : default_signal(8 * static_cast<unsigned>(setup.placement.address))),
      serial_(std::to_string(41'000'000 + setup.placement.address)),
      settings_{{address_register, static_cast<std::uint16_t>(setup.placement.address)},
                {baud_register, code_of(baud_rates, setup.placement.line.baud, first_baud_code)},
                {format_register, code_of(formats, to_string(setup.placement.line.format), 0)},
                {filter_register, 20}} {}

modbus::Served<std::uint16_t> SimulatedModule::read(modbus::Table table, std::uint16_t address,
                                                    Duration uptime) {
    if (holds_bits(table)) {
        return modbus::refuse(modbus::illegal_function);
    }
    const auto is_channel = [&](int first) {
        return address >= first && address < first + model_.channels;
    };
    if (table == modbus::Table::input) {
        if (is_channel(0)) {
            return signal_(address, uptime - uptime % refresh_period);
        }
    } else if (settings_.contains(address)) {
        return settings_[address];
    } else if (is_channel(zero_registers) || is_channel(full_registers)) {
        return is_channel(full_registers) ? full_count : std::uint16_t{0};
    }
    return modbus::refuse(modbus::illegal_address);
}

modbus::Served<void> SimulatedModule::write(modbus::Table table, std::uint16_t start,
                                            modbus::WordView values) {
    if (holds_bits(table)) {
        return modbus::refuse(modbus::illegal_function);
    }
    auto changed = settings_;
    for (unsigned i = 0; i < values.size(); ++i) {
        changed[start + i] = values[i];
    }
    if (changed.size() != settings_.size()) {
        return modbus::refuse(modbus::illegal_address);
    }
    settings_ = std::move(changed);

    Placement place = placement();
    place.address = settings_[address_register];
    if (const auto rate = std::size_t{settings_[baud_register]} - first_baud_code;
        rate < baud_rates.size()) {
        place.line.baud = baud_rates[rate];
    }
    if (const std::size_t format = settings_[format_register]; format < formats.size()) {
        place.line.format = parse_format(formats[format]).value_or(LineFormat{});
    }
    move_to(place);
    return {};
}

Bytes SimulatedModule::respond(ByteView pdu, Duration uptime) {
    return pdu.front() == identify_function ? identify(pdu) : UnitSimulator::respond(pdu, uptime);
}

Bytes SimulatedModule::identify(ByteView pdu) const {
    if (pdu.size() != 4 || pdu[1] != 0x0E || pdu[2] != 0x04) {
        return modbus::exception_reply(identify_function, modbus::illegal_value);
    }
    const std::array<std::string_view, identity_fields.size()> objects{
        "ColliHigh", serial_, "V1.0", "www.klha.cn", "KL-N4000 Series", model_.name};
    const std::uint8_t object = pdu[3];
    if (object >= objects.size()) {
        return modbus::exception_reply(identify_function, modbus::illegal_address);
    }
    const std::uint8_t conformity = object <= 2 ? 0x81 : 0x82;
    const auto length = static_cast<std::uint8_t>(objects[object].size());
    const Bytes head{identify_function, 0x0E, 0x04, conformity, 0, 0, 1, object, length};
    return to_bytes(std::string{as_text(head)}.append(objects[object]));
}

} // namespace fieldferry::kl_n4000
