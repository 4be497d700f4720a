#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "agent/config/link_settings.hpp"

namespace fieldferry::links {

/// Whose a caller is, judged by what it has sent so far.
struct RegistrationMatch {
    /// How long to wait for more bytes before acting on this.
    enum class Wait : std::uint8_t {
        none,
        brief,    ///< it could be the start of a longer identity that we do not know
        extended, ///< it could be the start of another link's identity
        full,     ///< it has yet to say who it is
    };

    Wait wait = Wait::none;
    std::optional<std::size_t> link; ///< none: a stranger
    Bytes identity;                  ///< as the caller gave it, if it did
    Bytes answer;                    ///< a handshake's acceptance, or for a stranger its refusal
    Bytes refusal;                   ///< to send if the link does not take it after all
};

/// A pure function. `links` are those of the port that allow the caller's address; of two that
/// fit equally well the later one wins, as it is the one that a reload has brought.
RegistrationMatch match_registration(ByteView sent,
                                     std::span<const config::LinkSettings* const> links);

} // namespace fieldferry::links
