#pragma once

#include <cstdint>
#include <string>

#include <tl/expected.hpp>

namespace fieldferry::server {

// The exception codes of gateways. The SDK has the others.
inline constexpr std::uint8_t gateway_path_unavailable = 0x0A;
inline constexpr std::uint8_t gateway_target_failed = 0x0B;

/// Why a request gets an exception.
struct Refusal {
    std::uint8_t exception = 0;
    std::string reason; ///< for `status`, since Modbus cannot tell the client
};

template <typename T> using OrRefusal = tl::expected<T, Refusal>;

inline tl::unexpected<Refusal> refuse(std::uint8_t exception, std::string reason) {
    return tl::unexpected(Refusal{exception, std::move(reason)});
}

} // namespace fieldferry::server
