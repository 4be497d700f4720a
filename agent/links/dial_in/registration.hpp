#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "agent/config/link_settings.hpp"

namespace fieldferry::links {

/// The link that a client belongs to, based on the bytes that it has sent so far.
struct RegistrationMatch {
    /// How long to wait for more bytes before acting on this.
    enum class Wait : std::uint8_t {
        none,
        brief,    ///< it could be the start of a longer identity that is not configured
        extended, ///< it could be the start of another link's identity
        full,     ///< it has not sent a complete identity yet
    };

    Wait wait = Wait::none;
    std::optional<std::size_t> link; ///< empty for an unknown client
    Bytes identity;                  ///< as sent by the client, if any
    Bytes answer;                    ///< the handshake reply: accept, or refuse if unknown
    Bytes refusal;                   ///< to send if the client is rejected later
};

/// A pure function. `links` are the port's links that allow the client's address. Of two equal
/// matches the later one wins, since a reload added it.
RegistrationMatch match_registration(ByteView sent,
                                     std::span<const config::LinkSettings* const> links);

} // namespace fieldferry::links
