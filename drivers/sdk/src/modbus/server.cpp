#include <fieldferry/modbus/server.hpp>

#include "pdu.hpp"

namespace fieldferry::modbus {
namespace {

constexpr std::size_t request_head_size = 5;

Served<Request> decode_read(ByteView pdu) {
    const Request request{static_cast<Table>(pdu[0]), word_at(pdu, 1), word_at(pdu, 3)};
    const std::size_t max = holds_bits(request.table) ? max_read_bits : max_read_registers;
    if (pdu.size() != request_head_size || request.count == 0 || request.count > max) {
        return refuse(illegal_value);
    }
    return request;
}

Served<Request> decode_single_write(ByteView pdu) {
    const bool coil = pdu[0] == function::write_coil;
    const std::uint16_t word = word_at(pdu, 3);
    if (pdu.size() != request_head_size || (coil && word != 0 && word != coil_on)) {
        return refuse(illegal_value);
    }
    const auto value = coil ? static_cast<std::uint16_t>(word == coil_on) : word;
    return Request{coil ? Table::coil : Table::holding, word_at(pdu, 1), 1, {value}};
}

Served<Request> decode_multiple_write(ByteView pdu) {
    const bool coils = pdu[0] == function::write_coils;
    Request request{coils ? Table::coil : Table::holding, word_at(pdu, 1), word_at(pdu, 3)};
    const std::size_t size = coils ? bytes_for_bits(request.count) : std::size_t{2} * request.count;
    if (request.count == 0 || request.count > (coils ? max_write_bits : max_write_registers) ||
        pdu.size() != request_head_size + 1 + size || pdu[request_head_size] != size) {
        return refuse(illegal_value);
    }
    const ByteView data = pdu.last(size);
    for (std::size_t i = 0; i < request.count; ++i) {
        request.values.push_back(coils ? static_cast<std::uint16_t>(bit_at(data, i))
                                       : word_at(data, 2 * i));
    }
    return request;
}

Served<Bytes> serve_read(const Request& request, const Handlers& handlers) {
    if (!handlers.read) {
        return refuse(illegal_function);
    }
    std::vector<std::uint16_t> values;
    for (unsigned i = 0; i < request.count; ++i) {
        const auto value =
            handlers.read(request.table, static_cast<std::uint16_t>(request.start + i));
        if (!value) {
            return refuse(value.error());
        }
        values.push_back(*value);
    }
    Bytes reply{static_cast<std::uint8_t>(request.table)};
    if (holds_bits(request.table)) {
        append_bits(reply, values);
    } else {
        append_registers(reply, values);
    }
    return reply;
}

Served<Bytes> serve_write(ByteView pdu, const Request& request, const Handlers& handlers) {
    if (!handlers.write) {
        return refuse(illegal_function);
    }
    if (const auto done = handlers.write(request.table, request.start, request.values); !done) {
        return refuse(done.error());
    }
    return Bytes(pdu.begin(), pdu.begin() + request_head_size);
}

} // namespace

Served<Request> decode_request(ByteView pdu) {
    const std::uint8_t code = pdu.empty() ? 0 : pdu[0];
    const bool read = code >= function::read_coils && code <= function::read_input;
    const bool single = code == function::write_coil || code == function::write_register;
    if (!read && !single && code != function::write_coils && code != function::write_registers) {
        return refuse(illegal_function);
    }
    if (pdu.size() < request_head_size) {
        return refuse(illegal_value);
    }
    Served<Request> request =
        read ? decode_read(pdu) : (single ? decode_single_write(pdu) : decode_multiple_write(pdu));
    if (request && request->start + request->count > 0x10000) {
        return refuse(illegal_address);
    }
    return request;
}

Bytes serve(ByteView pdu, const Handlers& handlers) {
    Served<Bytes> reply = decode_request(pdu).and_then([&](const Request& request) {
        return request.values.empty() ? serve_read(request, handlers)
                                      : serve_write(pdu, request, handlers);
    });
    return reply ? std::move(*reply) : exception_reply(pdu.empty() ? 0 : pdu[0], reply.error());
}

Bytes exception_reply(std::uint8_t function, std::uint8_t exception) {
    return {static_cast<std::uint8_t>(function | function::exception_flag), exception};
}

} // namespace fieldferry::modbus
