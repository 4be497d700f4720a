#pragma once

#include <functional>
#include <span>
#include <vector>

#include <fieldferry/modbus/master.hpp>

// The device's side of the standard functions, for simulators: `unwrap` a frame, `serve` its PDU,
// and `wrap` the result.
namespace fieldferry::modbus {

/// A result, or the exception code to answer with.
template <typename T> using Served = tl::expected<T, std::uint8_t>;

inline tl::unexpected<std::uint8_t> refuse(std::uint8_t exception) {
    return tl::unexpected<std::uint8_t>{exception};
}

/// A request with function 01 to 06, 15 or 16.
struct Request {
    Table table = Table::holding;
    std::uint16_t start = 0;
    std::uint16_t count = 0;
    std::vector<std::uint16_t> values; ///< to write, coils as 0 and 1; empty for a read
};

/// Refuses another function with 01, a range past 65535 with 02, and a wrong count, length or
/// coil value with 03.
Served<Request> decode_request(ByteView pdu);

/// A device's data. Coils and discrete inputs are 0 and 1. A missing handler answers exception 01.
struct Handlers {
    /// Called for each address of a read. The first refusal is the reply.
    std::function<Served<std::uint16_t>(Table table, std::uint16_t address)> read;
    /// Called once for a write, of whichever function, so that it can be atomic.
    std::function<Served<void>(Table table, std::uint16_t start,
                               std::span<const std::uint16_t> values)>
        write;
};

/// The reply's PDU, which may be an exception.
Bytes serve(ByteView pdu, const Handlers& handlers);

Bytes exception_reply(std::uint8_t function, std::uint8_t exception);

} // namespace fieldferry::modbus
