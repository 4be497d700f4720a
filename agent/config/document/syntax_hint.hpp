#pragma once

#include <string_view>

#include "agent/config/document/text_file.hpp"

namespace fieldferry::config {

/// The likely cause of a yaml-cpp error, which lies between the line of its last event and the
/// one that it names. Its own `message` speaks of its states, and may quote a secret.
ParseError explain_syntax_error(std::string_view text, std::string_view message,
                                std::uint32_t last_good, std::uint32_t noticed);

} // namespace fieldferry::config
