#pragma once

#include <optional>
#include <string>
#include <string_view>

#include <fieldferry/channel.hpp>

// The KL-M4603 uses text lines: a text, two checksum characters, CR.
namespace fieldferry::kl_m4603 {

inline constexpr unsigned input_count = 8;
inline constexpr unsigned relay_count = 4;

/// Channel 1 is the lowest bit of each.
struct State {
    unsigned inputs = 0;
    unsigned relays = 0;
};

Bytes to_line(std::string_view text);
/// The text of the line that fills `bytes` exactly, with a valid checksum.
std::optional<std::string_view> from_line(ByteView bytes);

/// Finds a line whose text `fits`.
Verdict frame_line(ByteView received, const std::function<bool(std::string_view)>& fits);

// The texts of requests and replies.
std::string version_request(int address);
std::string state_request(int address);
std::string relays_request(int address, unsigned relays);
std::string state_reply(State state);
std::string done_reply(int address);

std::optional<State> parse_state(std::string_view text);
bool is_done(std::string_view text, int address);
/// Free text, but not what other requests and replies begin with.
bool is_version(std::string_view text);

} // namespace fieldferry::kl_m4603
