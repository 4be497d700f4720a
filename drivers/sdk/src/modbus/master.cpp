#include <fieldferry/modbus/master.hpp>

#include "pdu.hpp"

namespace fieldferry::modbus {
namespace {

constexpr std::uint8_t gateway_has_no_path = 0x0A;
constexpr std::uint8_t gateway_target_no_response = 0x0B;

std::string_view exception_text(std::uint8_t code) {
    switch (code) {
    case illegal_function: return "the device does not support this function";
    case illegal_address: return "the device has no such register or coil";
    case illegal_value: return "the device rejects this value or this count";
    case device_failure: return "the device failed to execute the request";
    case 0x05: return "the device accepted the request and is still processing it";
    case 0x06: return "the device is busy";
    case 0x07: return "the device cannot execute the request now";
    case 0x08: return "the device's memory failed a parity check";
    case gateway_has_no_path: return "the gateway has no path to this address";
    case gateway_target_no_response: return "the device behind the gateway did not answer";
    default: return "not a standard code; see the device's manual";
    }
}

Error exception_error(std::uint8_t code) {
    const bool silent = code == gateway_has_no_path || code == gateway_target_no_response;
    return {silent ? ErrorCode{Fault::timeout} : ErrorCode{Fault::exception, code},
            "exception " + hex_byte(code) + ": " + std::string{exception_text(code)}};
}

/// How every standard request starts.
Bytes request_head(std::uint8_t code, std::uint16_t address, std::size_t count_or_value) {
    Bytes pdu;
    pdu.reserve(5);
    pdu.push_back(code);
    append_word(pdu, address);
    append_word(pdu, static_cast<std::uint16_t>(count_or_value));
    return pdu;
}

Result<void> check_range(std::uint16_t start, std::size_t count, std::size_t max) {
    if (count == 0 || count > max || start + count > 0x10000) {
        return fail(Fault::bad_value, "one request cannot hold " + std::to_string(count) +
                                          " addresses from " + std::to_string(start));
    }
    return {};
}

/// `reply` has passed the framer, so a dialect's wrong length field no longer matters.
Bytes pdu_of(Framing framing, Bytes reply) {
    if (framing == Framing::ascii) {
        return unwrap(framing, reply).value_or(Frame{}).pdu;
    }
    if (framing == Framing::rtu) {
        reply.resize(reply.size() - 2);
    }
    reply.erase(reply.begin(), reply.begin() + (framing == Framing::tcp ? int{mbap_size} : 1));
    return reply;
}

Result<void> acknowledged(Result<Bytes> reply) {
    return reply ? Result<void>{} : fail(std::move(reply.error()));
}

} // namespace

std::string_view to_string(Table table) {
    switch (table) {
    case Table::coil: return "coil";
    case Table::discrete: return "discrete";
    case Table::holding: return "holding";
    case Table::input: break;
    }
    return "input";
}

Master::Master(Channel& channel, Framing framing, Dialect dialect)
    : Master(channel, framing, static_cast<std::uint8_t>(channel.address()), dialect) {}

Master::Master(Channel& channel, Framing framing, std::uint8_t unit, Dialect dialect)
    : channel_(channel), framing_(framing), unit_(unit), dialect_(dialect) {}

Result<std::vector<std::uint16_t>> Master::read_registers(Table table, std::uint16_t start,
                                                          std::uint16_t count) {
    if (auto fits = check_range(start, count, holds_bits(table) ? 0 : max_read_registers); !fits) {
        return fail(std::move(fits.error()));
    }
    auto pdu = transact(request_head(static_cast<std::uint8_t>(table), start, count), Intent::read);
    if (!pdu) {
        return fail(std::move(pdu.error()));
    }
    std::vector<std::uint16_t> registers(count);
    for (std::size_t i = 0; i < count; ++i) {
        registers[i] = word_at(*pdu, 2 + 2 * i);
    }
    return registers;
}

Result<std::vector<bool>> Master::read_bits(Table table, std::uint16_t start, std::uint16_t count) {
    if (auto fits = check_range(start, count, holds_bits(table) ? max_read_bits : 0); !fits) {
        return fail(std::move(fits.error()));
    }
    auto pdu = transact(request_head(static_cast<std::uint8_t>(table), start, count), Intent::read);
    if (!pdu) {
        return fail(std::move(pdu.error()));
    }
    std::vector<bool> bits(count);
    for (std::size_t i = 0; i < count; ++i) {
        bits[i] = bit_at(ByteView{*pdu}.subspan(2), i);
    }
    return bits;
}

Result<void> Master::write_coil(std::uint16_t address, bool on) {
    return acknowledged(
        transact(request_head(function::write_coil, address, on ? coil_on : 0), Intent::write));
}

Result<void> Master::write_register(std::uint16_t address, std::uint16_t value) {
    return acknowledged(
        transact(request_head(function::write_register, address, value), Intent::write));
}

Result<void> Master::write_coils(std::uint16_t start, const std::vector<bool>& values) {
    if (auto fits = check_range(start, values.size(), max_write_bits); !fits) {
        return fits;
    }
    Bytes pdu = request_head(function::write_coils, start, values.size());
    append_bits(pdu, values);
    return acknowledged(transact(std::move(pdu), Intent::write));
}

Result<void> Master::write_registers(std::uint16_t start, std::span<const std::uint16_t> values) {
    if (auto fits = check_range(start, values.size(), max_write_registers); !fits) {
        return fits;
    }
    Bytes pdu = request_head(function::write_registers, start, values.size());
    append_registers(pdu, values);
    return acknowledged(transact(std::move(pdu), Intent::write));
}

Result<std::string> Master::read_identification(std::uint8_t object) {
    auto pdu = transact({function::identify, 0x0E, 0x04, object}, Intent::read);
    if (!pdu) {
        return fail(std::move(pdu.error()));
    }
    // Some devices send every object from the one asked for.
    for (ByteView objects = ByteView{*pdu}.subspan(identify_header_size); !objects.empty();
         objects = objects.subspan(2U + objects[1])) {
        if (objects[0] == object) {
            return std::string{as_text(objects.subspan(2, objects[1]))};
        }
    }
    return fail(Fault::refused, "the device has no identification object " + hex_byte(object));
}

Result<Bytes> Master::transact(Bytes pdu, Intent intent) {
    Frame request{unit_, std::move(pdu)};
    LateReply late_reply = LateReply::wait_out;
    if (framing_ == Framing::tcp) {
        const std::optional<std::uint16_t> fixed = dialect_.fixed_transaction;
        request.transaction = fixed ? *fixed : channel_.next_sequence();
        late_reply = fixed ? LateReply::reconnect : LateReply::numbered;
    }
    const auto framer = [this, &request](ByteView received) {
        return frame_reply(framing_, request, received, dialect_);
    };
    Result<Bytes> reply = channel_.exchange({wrap(framing_, request), framer, intent, late_reply});
    if (!reply) {
        return reply;
    }
    Bytes answer = pdu_of(framing_, std::move(*reply));
    if ((answer.at(0) & function::exception_flag) != 0) {
        return fail(exception_error(answer.at(1)));
    }
    return answer;
}

} // namespace fieldferry::modbus
