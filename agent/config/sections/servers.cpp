#include <algorithm>
#include <cmath>
#include <deque>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/config/sections/sections.hpp"
#include "agent/config/server_settings.hpp"

namespace fieldferry::config {
namespace {

constexpr std::size_t max_servers = 16;

/// The driver's keys, where the kind of point supplies what the user has left out.
Options read_place_keys(Section& section, std::span<const OptionSpec> specs,
                        const devices::Point* point) {
    Options keys = section.options(specs);
    const auto has_any = [&](std::initializer_list<const char*> names) {
        return std::ranges::any_of(names, [&](const char* name) { return keys.has(name); });
    };
    const ValueType type = point != nullptr ? point->type : ValueType::int64;
    if (type == ValueType::boolean && !has_any({"table", "ref", "type", "order", "bit", "bits"})) {
        keys.set("table", std::string{"coil"});
    } else if (type == ValueType::text && !keys.has("type")) {
        keys.set("type", std::string{"string"});
    }
    return keys;
}

/// The first of the values in `invalid`, as bits.
std::optional<modbus::Sentinel> first_invalid(const Field& field, const Options& keys,
                                              const modbus::Point& place) {
    const std::vector<Value> values = keys.numbers("invalid");
    if (values.empty()) {
        return std::nullopt;
    }
    if (modbus::holds_bits(place.table)) {
        const auto number = to_number(values.front());
        if (number != 0.0 && number != 1.0) {
            field.error("a coil or a discrete input can only be 0 or 1");
        }
        return modbus::Sentinel{1, number == 1.0 ? 1U : 0U};
    }
    if (!place.invalid || place.invalid->empty()) {
        return std::nullopt;
    }
    // A device's float may match `invalid` as a number or as bits, but a server must choose.
    const modbus::Encoding& own = place.encoding;
    std::vector<std::uint16_t> words(own.registers);
    if (modbus::is_float(own.type) &&
        modbus::encode({modbus::Type::u64, own.order, own.registers}, values.front(), words) &&
        (!modbus::decode(own, words) ||
         lower(field.items().front().node().text()).starts_with("0x"))) {
        return modbus::Sentinel{modbus::bit_mask(own), modbus::join_words(own.order, words)};
    }
    return place.invalid->front();
}

std::shared_ptr<const devices::Conversion> read_served_scale(Section& section,
                                                             const modbus::Encoding& encoding) {
    const Field scale = section["scale"];
    const Field offset = section["offset"];
    const devices::Conversion conversion{.scale = scale.number().value_or(1),
                                         .offset = offset.number().value_or(0)};
    if (conversion.scale == 1 && conversion.offset == 0) {
        return nullptr;
    }
    const ValueType type = modbus::value_type(encoding);
    if (!std::isnormal(conversion.scale)) {
        scale.error("must not be 0; the point's value is the register's times `scale`");
    } else if (type == ValueType::boolean || type == ValueType::text) {
        (scale ? scale : offset).error("only a number can be scaled; remove it");
    }
    return std::make_shared<const devices::Conversion>(conversion);
}

void check_served_point(const Field& field, const ServedPoint& served,
                        const devices::Point& point) {
    const ValueType type = modbus::value_type(served.place.encoding);
    const bool has_fractions = point.type == ValueType::float32 || point.type == ValueType::float64;
    if (point.parameter) {
        field.error("is a parameter, which is never polled, so there is no value to serve");
    } else if ((point.type == ValueType::text) != (type == ValueType::text)) {
        field.nearest("type").error(point.type == ValueType::text
                                        ? "the point is text, so its `type` must be string"
                                        : "the point is not text, so its `type` cannot be string");
    } else if (has_fractions && type == ValueType::int64 && !served.conversion && !field["type"]) {
        field.warning("is rounded to a whole number, since the default `type` is u16; to keep the "
                      "fraction, use `type: f32` or a `scale` such as 0.01");
    }
    if (served.place.writable && !point.write) {
        field["writable"].error("the point is read-only; make it `writable` on its device too, or "
                                "remove this");
    } else if (served.place.writable && point.write->guarded) {
        field["writable"].warning("the point is guarded, and a Modbus client cannot confirm a "
                                  "write, so each write will be refused");
    }
}

std::optional<ServedPoint> read_served_point(const Field& field, const NamedPoint& named,
                                             std::span<const OptionSpec> specs) {
    const Diagnostics& errors = field.reader().errors();
    const std::size_t earlier = errors.count();
    Section section{field};
    const PointSetup setup{.options = read_place_keys(section, specs, named.point),
                           .writable = section["writable"].boolean().value_or(false)};
    std::vector<Mistake> mistakes;
    ServedPoint served{.ref = named.ref, .place = modbus::parse_point(setup, mistakes)};
    served.conversion = read_served_scale(section, served.place.encoding);
    section.finish();
    if (errors.count() > earlier) {
        return std::nullopt; // further errors would only follow from these
    }
    for (const Mistake& mistake : mistakes) {
        // Unlike a device's coil, a server's may have a value that stands for a bad one.
        if (mistake.key != "invalid" || !modbus::holds_bits(served.place.table)) {
            field.nearest(mistake.key).error(mistake.message);
        }
    }
    served.when_bad = first_invalid(field["invalid"], setup.options, served.place);
    if (named.point != nullptr && errors.count() == earlier) {
        check_served_point(field, served, *named.point);
    }
    return errors.count() == earlier ? std::optional{std::move(served)} : std::nullopt;
}

std::vector<ServedPoint> read_register_map(const Field& field, const PointFinder& finder) {
    std::vector<OptionSpec> specs = modbus::point_options();
    std::erase_if(specs, [](const OptionSpec& spec) { return spec.name == "scale_register"; });
    std::multimap<modbus::Range, ServedPoint> by_address;
    std::deque<std::string> names;
    modbus::BitClaims claims;
    for (const Field& entry : field.entries()) {
        const auto named = finder.find(entry, entry.key());
        if (!named) {
            continue;
        }
        const std::string& name = names.emplace_back(entry.key());
        for (const Field& item : entry.node().is_list() ? entry.items() : std::vector{entry}) {
            auto served = read_served_point(item, *named, specs);
            if (!served) {
                continue;
            }
            const modbus::Range range = served->place.range();
            if (const std::string* other = claims.claim(served->place, name)) {
                item.error(
                    fmt::format("{} overlaps `{}`; give each point its own registers or bits",
                                to_string(range), *other));
            }
            by_address.emplace(range, std::move(*served));
        }
    }
    std::vector<ServedPoint> points;
    points.reserve(by_address.size());
    for (auto& entry : by_address) {
        points.push_back(std::move(entry.second));
    }
    return points;
}

void read_server_port(Section& section, ServerSettings& server) {
    const Field serial = section["serial"];
    const Field listen = section["listen"];
    if (bool(serial) == bool(listen)) {
        section.field().error("needs exactly one of `listen` (address:port, for Modbus TCP) and "
                              "`serial` (a path, for Modbus RTU)");
    }
    LinkSettings& port = server.port;
    port.kind = serial ? LinkKind::serial : LinkKind::listen;
    port.path = serial.file_path().value_or("");
    port.endpoint =
        listen
            .parsed([](const std::string& text) { return net::parse_endpoint(text, std::nullopt); },
                    "an address and a port, such as 127.0.0.1:1502")
            .value_or(net::Endpoint{});
    const LineKeys line = read_line_keys(section);
    server.line = {line.baud.value_or(server.line.baud), line.format.value_or(server.line.format)};
    port.rs485 = read_rs485(section["rs485"]);
    port.echo = section["echo"].boolean().value_or(false);
    port.allow = read_networks(section["allow"]);

    for (const char* key : {"baud", "format", "rs485", "echo"}) {
        if (const Field value = section.field()[key]; value && listen && !serial) {
            value.error("is only for a server with `serial`; remove it");
        }
    }
    if (const Field allow = section.field()["allow"]; allow && serial && !listen) {
        allow.error("is only for a server with `listen`; remove it");
    }
    if (serial && server.line.format.data_bits != 8) {
        section.field()["format"].error("Modbus RTU needs 8 data bits, as in 8N1 or 8E1");
    }
}

bool is_same_listen_port(const net::Endpoint& a, const net::Endpoint& b) {
    const auto is_any = [](const std::string& host) { return host == "0.0.0.0" || host == "::"; };
    const auto plain = [](const std::string& host) {
        return lower(host) == "localhost" ? "127.0.0.1" : lower(host);
    };
    return a.port != 0 && a.port == b.port &&
           (plain(a.host) == plain(b.host) || is_any(a.host) || is_any(b.host));
}

/// What already has the server's port; empty for nothing.
std::string user_of_port(const LinkSettings& port, const Settings& site) {
    const auto is_same = [&](const LinkSettings& other) {
        if (other.kind != port.kind) {
            return false;
        }
        return port.kind == LinkKind::listen
                   ? is_same_listen_port(port.endpoint, other.endpoint)
                   : !port.path.empty() && real_port_path(port.path) == real_port_path(other.path);
    };
    for (const LinkSettings& link : site.links) {
        if (is_same(link)) {
            return fmt::format("the link `{}`", link.name);
        }
    }
    for (const auto& server : site.servers) {
        if (is_same(server->port)) {
            return fmt::format("the server `{}`", server->name);
        }
    }
    return site.console && is_same_listen_port(port.endpoint, site.console->listen) ? "the console"
                                                                                    : "";
}

void check_server_access(const Field& field, const ServerSettings& server) {
    const net::Endpoint& endpoint = server.port.endpoint;
    if (endpoint.host.empty() || net::is_loopback(endpoint.host) || !server.port.allow.empty()) {
        return;
    }
    if (std::ranges::any_of(server.points, [](const auto& each) { return each.place.writable; })) {
        field["listen"].error("Modbus has no passwords, so with writable points the server needs "
                              "`allow`, such as `allow: [192.0.2.50]`; or listen on 127.0.0.1");
    } else if (server.controller) {
        field["controller"].warning("without `allow`, any host that polls the server keeps the "
                                    "failsafes from acting");
    }
}

} // namespace

void read_servers(const Field& field, const PointFinder& points, Settings& site) {
    using namespace std::chrono_literals;
    for (const Field& entry : field.named_entries()) {
        if (site.servers.size() == max_servers) {
            entry.error(fmt::format("this is over the limit of {} servers", max_servers));
            return;
        }
        Section section{entry};
        ServerSettings server{.name = entry.key()};
        read_server_port(section, server);
        server.address = static_cast<std::uint8_t>(section["address"].integer(1, 247).value_or(1));
        server.controller = section["controller"].boolean().value_or(false);
        const Field timeout = section["controller_timeout"];
        server.controller_timeout = timeout.duration(100ms, 1h).value_or(server.controller_timeout);
        if (timeout && !server.controller) {
            timeout.warning("has no effect without `controller: true`");
        }
        server.points = read_register_map(
            section.required("points", "the register map, such as `tank.level: {register: 0}`"),
            points);
        section.finish();

        check_server_access(entry, server);
        if (const std::string user = user_of_port(server.port, site); !user.empty()) {
            entry.nearest(server.is_serial() ? "serial" : "listen")
                .error(
                    fmt::format("{} already uses this port; a server needs one of its own", user));
        }
        site.servers.push_back(std::make_shared<const ServerSettings>(std::move(server)));
    }
}

} // namespace fieldferry::config
