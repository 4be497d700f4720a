#include <algorithm>

#include <fmt/core.h>

#include "agent/base/net/endpoint.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/config/sections/sections.hpp"

namespace fieldferry::config {
namespace {

constexpr std::size_t max_links = 500;
constexpr std::size_t max_packet_bytes = 40;
constexpr std::uint16_t modbus_port = 502;

std::optional<Bytes> parse_packet(const std::string& text) {
    auto bytes = lower(text).starts_with("hex:") ? from_hex(text.substr(4)) : to_bytes(text);
    return bytes && !bytes->empty() && bytes->size() <= max_packet_bytes ? bytes : std::nullopt;
}

std::optional<Rs485> parse_rs485(const std::string& text) {
    if (const auto on = parse_switch(text)) {
        return *on ? Rs485::kernel : Rs485::adapter;
    }
    if (lower(text) == "rts-high") {
        return Rs485::rts_high;
    }
    return lower(text) == "rts-low" ? std::optional{Rs485::rts_low} : std::nullopt;
}

/// False unless exactly one of `serial`, `tcp` and `listen` is given.
bool read_connection(Section& section, LinkSettings& link) {
    const Field serial = section["serial"];
    const Field tcp = section["tcp"];
    const Field listen = section["listen"];
    if (int{bool(serial)} + int{bool(tcp)} + int{bool(listen)} != 1) {
        section.field().error("needs exactly one of `serial` (a path), `tcp` (host:port) and "
                              "`listen` (address:port, for a device that dials in)");
        return false;
    }
    if (serial) {
        link.kind = LinkKind::serial;
        link.path = serial.file_path().value_or("");
        return true;
    }
    link.kind = tcp ? LinkKind::tcp : LinkKind::listen;
    const auto port = tcp ? std::optional{modbus_port} : std::nullopt;
    link.endpoint =
        (tcp ? tcp : listen)
            .parsed([&](const std::string& text) { return net::parse_endpoint(text, port); },
                    tcp ? "a host and a port, such as 192.0.2.10:502"
                        : "an address and a port, such as 0.0.0.0:5020")
            .value_or(net::Endpoint{});
    return true;
}

PendingLink read_link(const Field& field) {
    using namespace std::chrono_literals;
    Section section{field};
    LinkSettings link{.name = field.key()};
    const bool has_connection = read_connection(section, link);
    const LineKeys line = read_line_keys(section);
    link.timeout = section["timeout"].duration(1ms, 10min).value_or(link.timeout);
    link.retries = section["retries"].integer(0, 10).value_or(link.retries);
    link.min_gap = section["min_gap"].duration(0ms, 1min).value_or(link.min_gap);
    link.echo = section["echo"].boolean().value_or(link.echo);

    const auto only_for = [&](LinkKind kind, std::string_view kind_key, std::string_view key) {
        Field value = section[key];
        if (value && has_connection && link.kind != kind) {
            value.error(fmt::format("is only for a `{}` link; remove it", kind_key));
        }
        return value;
    };
    link.rs485 = read_rs485(only_for(LinkKind::serial, "serial", "rs485"));
    const auto packet = [&](std::string_view key) {
        return only_for(LinkKind::listen, "listen", key)
            .parsed(parse_packet, "1 to 40 bytes: text, or `hex:` and pairs of digits")
            .value_or(Bytes{});
    };
    link.identity = packet("identity");
    link.heartbeat = packet("heartbeat");
    link.allow = read_networks(only_for(LinkKind::listen, "listen", "allow"));
    section.finish();
    return {std::move(link), line, field};
}

/// What two links cannot share; empty if there is nothing.
std::string exclusive_claim(const LinkSettings& link) {
    if (link.kind == LinkKind::serial && !link.path.empty()) {
        return real_port_path(link.path);
    }
    if (link.kind != LinkKind::listen || link.endpoint.port == 0) {
        return {};
    }
    Hash allow_hash;
    for (const net::Network& network : link.allow) {
        allow_hash.add(to_hex(network.address)).add(network.prefix_bits);
    }
    return fmt::format("{} {} {}", to_string(link.endpoint), to_hex(link.identity),
                       allow_hash.value());
}

} // namespace

LineKeys read_line_keys(Section& section) {
    return {section["baud"].integer(50, 4'000'000),
            section["format"].parsed(parse_format, "data bits, parity and stop bits, such as 8N1")};
}

Rs485 read_rs485(const Field& field) {
    return field.parsed(parse_rs485, "true, false, rts-high or rts-low").value_or(Rs485::adapter);
}

std::vector<net::Network> read_networks(const Field& field) {
    std::vector<net::Network> networks;
    for (const Field& item : field.items()) {
        if (const auto network = item.parsed(net::parse_network, "a network, such as 10.0.0.0/8")) {
            networks.push_back(*network);
        }
    }
    return networks;
}

std::string real_port_path(const std::string& path) {
    std::error_code unresolved;
    const auto real = std::filesystem::weakly_canonical(path, unresolved);
    return unresolved ? path : real.string();
}

std::vector<PendingLink> read_links(const Field& field) {
    std::vector<PendingLink> links;
    std::map<std::string, std::string> claims;
    for (const Field& entry : field.named_entries()) {
        if (links.size() == max_links) {
            entry.error(fmt::format(
                "this is over the limit of {} links; split the site between several agents",
                max_links));
        }
        const LinkSettings& link = links.emplace_back(read_link(entry)).settings;
        const std::string claim = exclusive_claim(link);
        const auto [first, fresh] = claims.emplace(claim, link.name);
        if (fresh || claim.empty()) {
            continue;
        }
        entry.error(link.kind == LinkKind::serial
                        ? fmt::format("is the same port as `{}`; put the devices on one link, "
                                      "where each can have its own `baud` and `format`",
                                      first->second)
                        : fmt::format("accepts the same dial-in clients as `{}`; give each its own "
                                      "`identity` or port",
                                      first->second));
    }
    return links;
}

} // namespace fieldferry::config
