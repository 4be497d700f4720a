#pragma once

#include <string_view>

#include "agent/config/document/text_file.hpp"

namespace fieldferry::config {

/// The likely cause of a yaml-cpp error, between the line of its last event and the line that it
/// reports. Its own `message` describes parser states, and may quote a secret.
ParseError explain_syntax_error(std::string_view text, std::string_view message,
                                std::uint32_t last_good, std::uint32_t noticed);

} // namespace fieldferry::config
