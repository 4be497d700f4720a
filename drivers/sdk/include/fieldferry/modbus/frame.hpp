#pragma once

#include <functional>
#include <optional>

#include <fieldferry/channel.hpp>
#include <fieldferry/line.hpp>

namespace fieldferry::modbus {

/// A Modbus message without its framing. `pdu` starts with the function code.
struct Frame {
    std::uint8_t unit = 0;
    Bytes pdu;
    std::uint16_t transaction = 0; ///< TCP only
};

/// Sent low byte first.
std::uint16_t crc16(ByteView bytes);

Bytes wrap(Framing framing, const Frame& frame);

/// The frame that fills `bytes` exactly, with a valid checksum or length. For simulators.
std::optional<Frame> unwrap(Framing framing, ByteView bytes);

/// Where a device deviates from the standard.
struct Dialect {
    /// Always send this transaction id. Late replies then cost a new connection.
    std::optional<std::uint16_t> fixed_transaction;
    /// The reply to function 16 may omit its start address.
    bool short_write_reply = false;
    /// The TCP length field of a reply to function 01 or 02 may be too large.
    bool loose_bit_reply_length = false;
};

/// Finds the reply to `request`: the same unit, function and transaction, of the right length, with
/// a valid checksum and echo. An exception is a reply too. Knows functions 01 to 06, 15, 16 and
/// 0x2B/0x0E.
Verdict frame_reply(Framing framing, const Frame& request, ByteView received,
                    const Dialect& dialect = {});

} // namespace fieldferry::modbus
