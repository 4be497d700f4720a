#pragma once

#include <cstdint>
#include <string>

#include <tl/expected.hpp>

namespace fieldferry {

/// Why an exchange or a point failed, classed by what the agent does next.
/// The numbers are stored in the buffer and never change.
enum class Fault : std::uint8_t {
    timeout = 1,       ///< no reply: a read is retried, then the device is offline
    bad_frame = 2,     ///< a corrupt or mismatched reply: handled like a timeout
    exception = 3,     ///< the device answered with an exception code: the points are marked
    refused = 4,       ///< the device answered with an error that has no code: likewise
    invalid_value = 5, ///< the bytes arrived, but are not a valid reading
    link_down = 6,     ///< the port or socket is gone: it is opened again
    bad_value = 7,     ///< a value to write that the point does not accept; nothing was sent
    driver_failed = 8, ///< the driver threw: the device is offline, and is tried again
    bad_input = 9,     ///< of a computed point: a value that it needs is bad, overdue or missing
};

struct ErrorCode {
    Fault fault = Fault::timeout;
    std::uint8_t exception = 0;

    bool operator==(const ErrorCode&) const = default;
};

/// As in telemetry: "timeout", "exception_02". The digits are hex.
std::string to_string(ErrorCode code);

struct Error {
    ErrorCode code;
    std::string message; ///< for people: the cause and, where there is one, the fix
};

/// True when the device itself rejected the request, which shows that it is online.
bool is_refusal(const Error& error);

template <typename T> using Result = tl::expected<T, Error>;

tl::unexpected<Error> fail(Fault fault, std::string message);
tl::unexpected<Error> fail(Error error);

} // namespace fieldferry
