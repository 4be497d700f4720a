#include "agent/cli/server_report.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/base/text.hpp"
#include "agent/config/server_settings.hpp"

namespace fieldferry::cli {
namespace {

/// The Modicon notation that many panels use.
std::string reference_of(const modbus::Point& place) {
    constexpr std::string_view first_digits = "0143"; // in the order of the function codes
    return fmt::format("{}{:0{}}", first_digits[static_cast<std::size_t>(place.table) - 1],
                       place.address + 1, place.address < 9999 ? 4 : 5);
}

/// "f32 CDAB", "u16 bits 4-7"
std::string encoding_text(const modbus::Encoding& encoding) {
    std::string text{to_string(encoding.type)};
    if (encoding.registers > 1 || encoding.order != modbus::Order::abcd) {
        text += fmt::format(" {}", to_string(encoding.order));
    }
    if (encoding.flag) {
        text += fmt::format(" bit {}", encoding.first_bit);
    } else if (encoding.bit_count != 0) {
        text += fmt::format(" bits {}-{}", encoding.first_bit,
                            encoding.first_bit + encoding.bit_count - 1);
    }
    return text;
}

std::string served_point_notes(const config::ServedPoint& point) {
    std::vector<std::string> notes;
    if (point.conversion && point.conversion->scale != 1) {
        notes.push_back(fmt::format("scale {}", point.conversion->scale));
    }
    if (point.conversion && point.conversion->offset != 0) {
        notes.push_back(fmt::format("offset {}", point.conversion->offset));
    }
    if (point.when_bad) {
        notes.push_back(
            fmt::format("0x{:X} when bad", point.when_bad->bits >> point.place.encoding.first_bit));
    }
    if (point.place.writable) {
        notes.emplace_back("writable");
    }
    return join(notes);
}

} // namespace

void print_servers(const config::Settings& site) {
    for (const auto& server : site.servers) {
        fmt::print("\nserver {}: {} {}{}, address {}{}\n", server->name,
                   server->is_serial() ? "serial" : "listen", printable(server->where()),
                   server->is_serial()
                       ? fmt::format(", {} {}", server->line.baud, to_string(server->line.format))
                       : "",
                   server->address, server->controller ? ", controller" : "");
        std::vector<std::vector<std::string>> rows;
        for (const config::ServedPoint& point : server->points) {
            rows.push_back({to_string(point.place.range()), reference_of(point.place),
                            to_string(point.ref), encoding_text(point.place.encoding),
                            served_point_notes(point)});
        }
        fmt::print("{}", format_table(rows, "  "));
    }
}

Json servers_as_json(const config::Settings& site) {
    Json servers = Json::array();
    for (const auto& server : site.servers) {
        Json points = Json::array();
        for (const config::ServedPoint& point : server->points) {
            const modbus::Point& place = point.place;
            points.push_back({{"point", to_string(point.ref)},
                              {"table", to_string(place.table)},
                              {"register", place.address},
                              {"count", place.encoding.registers},
                              {"ref", reference_of(place)},
                              {"encoding", encoding_text(place.encoding)},
                              {"scale", point.conversion ? point.conversion->scale : 1},
                              {"offset", point.conversion ? point.conversion->offset : 0},
                              {"writable", place.writable}});
        }
        servers.push_back({{"name", server->name},
                           {"where", server->where()},
                           {"address", server->address},
                           {"points", std::move(points)}});
    }
    return servers;
}

} // namespace fieldferry::cli
