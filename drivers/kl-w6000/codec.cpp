#include "drivers/kl-w6000/codec.hpp"

#include <algorithm>

#include "drivers/kl-w6000/addresses.hpp"

namespace fieldferry::kl_w6000 {
namespace {

using modbus::Field;
using modbus::Table;
using modbus::Words;
using modbus::WordView;

std::string numbered(const char* stem, unsigned channel, const char* suffix = "") {
    return stem + std::to_string(channel + 1) + suffix;
}

Field live(std::string name, unsigned address, decltype(Field::decode) decode) {
    return {.info = {.name = std::move(name)},
            .registers = {Table::input, static_cast<std::uint16_t>(address)},
            .decode = std::move(decode),
            .read_within = live_block};
}

Field live_bit(const char* stem, unsigned address, unsigned channel) {
    Field field = live(numbered(stem, channel), address, [channel](WordView words) -> Reading {
        return (words.front() >> channel & 1) != 0;
    });
    field.info.type = ValueType::boolean;
    return field;
}

void add_points(std::vector<Field>& fields, ChannelCounts counts) {
    for (unsigned channel = 0; channel < counts.inputs; ++channel) {
        fields.push_back(live_bit("di", 0, channel));
    }
    for (std::uint16_t channel = 0; channel < counts.outputs; ++channel) {
        Field& relay = fields.emplace_back(live_bit("relay", 1, channel));
        relay.info.writable = true;
        relay.coil = channel;
    }
    for (unsigned channel = 0; channel < counts.analog; ++channel) {
        fields.push_back(live(numbered("ai", channel), 2 + 2 * channel, modbus::decode_signed));
        fields.push_back(
            live(numbered("ai", channel, "_raw"), 3 + 2 * channel, modbus::decode_unsigned));
    }
}

Field number(std::string name, std::uint16_t address, int min, int max) {
    return {.info = {.name = std::move(name),
                     .parameter = true,
                     .writable = true,
                     .min = min,
                     .max = max},
            .registers = {Table::holding, address},
            .decode = min < 0 ? modbus::decode_signed : modbus::decode_unsigned};
}

Field network_address(const char* name, std::uint16_t address, const AddressForm& form) {
    const auto normalize = [form](const Value& value) -> Result<Value> {
        if (const auto words = parse_address(form, to_string(value))) {
            return format_address(form, *words);
        }
        return fail(Fault::bad_value, std::string{"it accepts an address such as "} + form.example);
    };
    return {.info = {.name = name,
                     .type = ValueType::text,
                     .parameter = true,
                     .writable = true,
                     .normalize = normalize},
            .registers = {Table::holding, address, form.registers},
            .decode = [form](WordView words) -> Reading { return format_address(form, words); },
            .encode =
                [form](const Value& value) {
                    return parse_address(form, to_string(value)).value_or(Words{});
                }};
}

Field action(const char* name, std::uint16_t bit) {
    return {.info = {.name = name,
                     .type = ValueType::boolean,
                     .parameter = true,
                     .writable = true,
                     .write_only = true,
                     .choices = {true}},
            .registers = {Table::holding, holding::actions},
            .encode = [bit](const Value& /*value*/) { return Words{bit}; }};
}

void add_guarded_settings(std::vector<Field>& fields) {
    const auto add = [&](Field field, Moves moves = Moves::nothing) -> PointInfo& {
        field.info.guarded = true;
        field.info.moves = moves;
        return fields.emplace_back(std::move(field)).info;
    };
    add(number("serial_port", holding::serial_port, 0, 0xFFFF));
    add(network_address("server_ip", holding::server_ip, ip_form));
    add(network_address("ip", holding::ip, ip_form), Moves::endpoint);
    add(network_address("netmask", holding::netmask, ip_form));
    add(network_address("gateway", holding::gateway, ip_form));
    add(network_address("mac", holding::mac, mac_form));
    add(number("port", holding::port, 1, 0xFFFF), Moves::endpoint);
    add(number("serial_mode", holding::serial_mode, 0, 1)).labels = {{0, "master"}, {1, "slave"}};
    add(number("address", holding::address, 0, 255), Moves::address);
    add(action("restart", restart_bit));
    add(action("factory_reset", factory_reset_bit), Moves::endpoint);
}

void add_calibration(std::vector<Field>& fields, unsigned channel) {
    const auto add = [&](const char* suffix, Calibration which, int min) {
        fields.push_back(number(numbered("ai", channel, suffix),
                                calibration_register(channel, which), min, min + 0xFFFF));
    };
    add("_offset", Calibration::offset, -0x8000);
    add("_zero", Calibration::zero, -0x8000);
    add("_full", Calibration::full, -0x8000);
    add("_raw_zero", Calibration::raw_zero, 0);
    add("_raw_full", Calibration::raw_full, 0);
}

} // namespace

std::vector<Field> register_map(ChannelCounts counts) {
    std::vector<Field> fields;
    add_points(fields, counts);
    add_guarded_settings(fields);
    for (unsigned channel = 0; channel < std::min(counts.analog, calibrated_channels); ++channel) {
        add_calibration(fields, channel);
    }
    return fields;
}

} // namespace fieldferry::kl_w6000
