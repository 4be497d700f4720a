#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

// Encoding and signing for cloud credentials. Binary data is held in strings.
namespace fieldferry::uplink::clouds {

enum class Digest : std::uint8_t { sha256, sha1 };

std::string hmac(Digest digest, std::string_view key, std::string_view text);

std::string to_base64(std::string_view bytes);
/// Nothing unless it is padded Base64 of at least one byte.
std::optional<std::string> from_base64(std::string_view text);

/// In lower case, with no spaces.
std::string to_plain_hex(std::string_view bytes);

/// Leaves only ASCII letters, digits and `-._~` as they are.
std::string percent_encode(std::string_view text);

/// Whether it is not empty, and holds only ASCII letters, digits and characters of `also`.
bool is_alphanumeric_or(std::string_view text, std::string_view also);

} // namespace fieldferry::uplink::clouds
