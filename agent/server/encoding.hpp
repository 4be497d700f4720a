#pragma once

#include <span>

#include "agent/config/server_settings.hpp"
#include "agent/server/refusal.hpp"

// Between a point's value and its registers. `words` are exactly the point's own; a coil is one
// word.
namespace fieldferry::server {

/// Rounds to the nearest raw value. False, with `words` unchanged, if that does not fit the type.
bool encode_value(const config::ServedPoint& point, const Value& value,
                  std::span<std::uint16_t> words);

/// Puts in what stands for a bad value. False if the point has no `invalid`.
bool encode_bad_value(const config::ServedPoint& point, std::span<std::uint16_t> words);

/// The value that a client means by `words`.
OrRefusal<Value> decode_value(const config::ServedPoint& point, modbus::WordView words);

/// Whether a client could not tell the two values apart in the point's registers.
bool look_the_same(const config::ServedPoint& point, const Value& a, const Value& b);

} // namespace fieldferry::server
