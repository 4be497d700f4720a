#include "drivers/kl-m4603/codec.hpp"

#include <algorithm>
#include <numeric>

namespace fieldferry::kl_m4603 {
namespace {

constexpr std::size_t line_ending = 3; // the checksum and CR
constexpr std::size_t max_line_length = 128;

std::string two_digits(int address) {
    return {static_cast<char>('0' + address / 10), static_cast<char>('0' + address % 10)};
}

char four_bits(unsigned bits) {
    return static_cast<char>(0x40U | (bits & 0xFU));
}

bool is_text(std::uint8_t byte) {
    return byte >= 0x20 && byte != 0xFF;
}

} // namespace

Bytes to_line(std::string_view text) {
    Bytes line = to_bytes(text);
    const unsigned sum = std::accumulate(line.begin(), line.end(), 0U);
    line.push_back(static_cast<std::uint8_t>(0x60U | (sum >> 4U & 0xFU)));
    line.push_back(static_cast<std::uint8_t>(0x60U | (sum & 0xFU)));
    line.push_back('\r');
    return line;
}

std::optional<std::string_view> from_line(ByteView bytes) {
    if (bytes.size() <= line_ending) {
        return std::nullopt;
    }
    const std::string_view text = as_text(bytes.first(bytes.size() - line_ending));
    return as_text(to_line(text)) == as_text(bytes) ? std::optional{text} : std::nullopt;
}

Verdict frame_line(ByteView received, const std::function<bool(std::string_view)>& fits) {
    const auto length = static_cast<std::size_t>(
        std::find_if_not(received.begin(), received.end(), is_text) - received.begin());
    if (length == received.size() && length < max_line_length) {
        return Verdict::incomplete();
    }
    if (length >= max_line_length || received[length] != '\r') {
        return Verdict::garbled("the reply is not a line of text");
    }
    const auto text = from_line(received.first(length + 1));
    if (!text) {
        return Verdict::garbled("the reply's checksum is wrong");
    }
    return fits(*text) ? Verdict::complete(length + 1)
                       : Verdict::garbled("the reply is to another request or address");
}

std::string version_request(int address) {
    return '#' + two_digits(address) + "99";
}

std::string state_request(int address) {
    return '#' + two_digits(address) + "00";
}

std::string relays_request(int address, unsigned relays) {
    return '&' + two_digits(address) + "00" + four_bits(relays);
}

std::string state_reply(State state) {
    return {'=', four_bits(state.inputs >> 4U), four_bits(state.inputs), four_bits(state.relays)};
}

std::string done_reply(int address) {
    return '>' + two_digits(address);
}

std::optional<State> parse_state(std::string_view text) {
    if (text.size() != 4) {
        return std::nullopt;
    }
    const auto bits = [&](std::size_t i) { return static_cast<unsigned>(text[i] & 0xF); };
    const State state{bits(1) << 4U | bits(2), bits(3)};
    return state_reply(state) == text ? std::optional{state} : std::nullopt;
}

bool is_done(std::string_view text, int address) {
    // The manual's example has the first form, and its rule the second.
    return text == done_reply(address) || text == '!' + two_digits(address);
}

bool is_version(std::string_view text) {
    return text.find_first_of("#&=!>") != 0;
}

} // namespace fieldferry::kl_m4603
