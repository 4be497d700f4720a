#include "drivers/kl-h1200/simulator.hpp"

#include "drivers/kl-h1200/codec.hpp"
#include "drivers/kl-h1200/protocol.hpp"

namespace fieldferry::kl_h1200 {
namespace {

using modbus::refuse;
using modbus::Table;
using modbus::Words;

constexpr std::uint8_t read_coils = 1;
constexpr std::uint8_t write_registers = 16;

Words model_a_inputs(Duration uptime) {
    Words registers;
    for (unsigned i = 0; i < 4; ++i) {
        registers.push_back(static_cast<std::uint16_t>((0xC0 + i) << 8U | 3U));
        registers.push_back(static_cast<std::uint16_t>(wander(6000, 18000, uptime, 100 + i)));
    }
    const unsigned bits = wander_bits(4, uptime, 100);
    for (unsigned i = 0; i < 4; ++i) {
        const Words input =
            encode_switch(static_cast<std::uint8_t>(0xB1 + i), (bits >> i & 1U) != 0);
        registers.insert(registers.end(), input.begin(), input.end());
    }
    return registers;
}

Bytes lay_out_text(const std::string& serial) {
    const std::array<std::string, text_fields.size()> values{"192.168.0.111",     "255.255.255.0",
                                                             "192.168.0.1",       "192.168.0.1",
                                                             "02:00:5E:10:12:00", serial};
    std::string registers;
    for (std::size_t i = 0; i < values.size(); ++i) {
        registers += values[i] + '\r';
        registers.resize(std::size_t{2} * (text_fields[i].start + text_fields[i].count));
    }
    return to_bytes(registers);
}

/// The channels past those in use are empty.
modbus::Served<std::uint16_t> read_unit(const Words& used, Table table, std::uint16_t address) {
    if (table != Table::holding) {
        return refuse(modbus::illegal_function);
    }
    if (address >= unit_registers) {
        return refuse(modbus::illegal_address);
    }
    return address < used.size() ? used[address] : std::uint16_t{0};
}

} // namespace

SimulatedGateway::SimulatedGateway(const DeviceSetup& setup, Hardware hardware)
    : framing_(setup.framing), placement_(setup.placement), hardware_(std::move(hardware)),
      text_fields_(lay_out_text(setup.options.text("identity").value_or("1200000000000001"))) {
    if (!hardware_.inputs) {
        hardware_.inputs = model_a_inputs;
    }
}

std::optional<Bytes> SimulatedGateway::answer(ByteView received, Duration uptime) {
    const Words inputs = hardware_.inputs(uptime);
    return framing_ == Framing::tcp ? answer_tcp(received, inputs) : answer_rtu(received, inputs);
}

std::optional<Bytes> SimulatedGateway::answer_tcp(ByteView received, const Words& inputs) {
    Bytes standard(received.begin(), received.end());
    const bool foreign =
        received.size() > 4 && word_at(received, 0) == transaction_id && word_at(received, 2) != 0;
    if (foreign) {
        standard[2] = standard[3] = 0;
    }
    const std::optional<modbus::Frame> request = modbus::unwrap(Framing::tcp, standard);
    if (!request) {
        return std::nullopt;
    }
    Bytes pdu = foreign ? modbus::exception_reply(request->pdu.front(), wrong_protocol)
                        : respond(*request, inputs);
    if (pdu.front() == write_registers) {
        pdu.erase(pdu.begin() + 1, pdu.begin() + 3);
    }
    Bytes reply = modbus::wrap(Framing::tcp, {request->unit, pdu, transaction_id});
    if (pdu.front() == read_coils) {
        reply[5] = 6;
    }
    return reply;
}

Bytes SimulatedGateway::respond(const modbus::Frame& request, const Words& inputs) {
    const std::uint8_t function = request.pdu.front();
    if (function <= 3 && request.pdu.size() != 5) {
        return modbus::exception_reply(function, wrong_length);
    }
    modbus::Handlers unit;
    if (request.unit == gateway_unit) {
        unit.read = [&](Table table, auto address) { return read_gateway(table, address); };
    } else if (request.unit == input_unit) {
        unit.read = [&](Table table, auto address) { return read_unit(inputs, table, address); };
    } else if (request.unit != relay_unit) {
        return modbus::exception_reply(function, wrong_unit);
    } else if (!hardware_.relays_online) {
        return modbus::exception_reply(function, modbus::device_failure);
    } else if (function == write_registers) {
        unit.write = [&](Table, auto start, auto values) { return write_relays(start, values); };
    } else {
        unit.read = [&](Table table, auto address) {
            return read_unit(relay_registers(), table, address);
        };
    }
    return modbus::serve(request.pdu, unit);
}

SimulatedGateway::Word SimulatedGateway::read_gateway(Table table, std::uint16_t address) const {
    if (table == Table::coil && (address == online_coils || address == online_coils + 1)) {
        return static_cast<std::uint16_t>(address == online_coils || hardware_.relays_online);
    }
    if (table == Table::holding && address < text_fields_.size() / 2) {
        return word_at(text_fields_, std::size_t{2} * address);
    }
    const bool known = table == Table::coil || table == Table::holding;
    return refuse(known ? modbus::illegal_address : modbus::illegal_function);
}

Words SimulatedGateway::relay_registers() const {
    Words registers = encode_switch(first_relay_code, relays_[0]);
    for (const std::uint16_t word : encode_switch(first_relay_code + 1, relays_[1])) {
        registers.push_back(word);
    }
    return registers;
}

modbus::Served<void> SimulatedGateway::write_relays(std::uint16_t start, modbus::WordView values) {
    if (start % 2 != 0 || start + values.size() > own_relay_registers) {
        return refuse(modbus::illegal_address);
    }
    if (values.size() % 2 != 0) {
        return refuse(modbus::illegal_value);
    }
    auto relays = relays_;
    for (std::size_t i = 0; i < values.size(); i += 2) {
        const std::size_t relay = (start + i) / 2;
        relays[relay] = values[i + 1] != 0;
        if (encode_switch(static_cast<std::uint8_t>(first_relay_code + relay), relays[relay]) !=
            Words{values[i], values[i + 1]}) {
            return refuse(wrong_contents);
        }
    }
    relays_ = relays;
    return {};
}

std::optional<Bytes> SimulatedGateway::answer_rtu(ByteView received, const Words& inputs) {
    std::optional<modbus::Frame> frame = modbus::unwrap(Framing::rtu, received);
    if (!frame || frame->unit != placement_.address) {
        return std::nullopt;
    }
    const auto read = [&](Table table, std::uint16_t address) -> Word {
        if (table != Table::holding || address < own_input_registers) {
            return read_unit(inputs, table, address);
        }
        if (address < rtu_relay_start || address >= rtu_relay_start + own_relay_registers) {
            return refuse(modbus::illegal_address);
        }
        return relay_registers()[address - rtu_relay_start];
    };
    const auto write = [&](Table table, int coil, modbus::WordView values) -> modbus::Served<void> {
        if (table != Table::coil || values.size() != 1) {
            return refuse(modbus::illegal_function);
        }
        if (coil != rtu_relay_start && coil != rtu_relay_start + 2) {
            return refuse(modbus::illegal_address);
        }
        relays_[coil == rtu_relay_start ? 0 : 1] = values.front() != 0;
        return {};
    };
    frame->pdu = modbus::serve(frame->pdu, {read, write});
    return modbus::wrap(Framing::rtu, *frame);
}

} // namespace fieldferry::kl_h1200
