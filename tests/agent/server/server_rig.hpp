#pragma once

#include "tests/agent/config/site_file.hpp"
#include "tests/agent/server/fake_plant.hpp"

namespace fieldferry::test {

/// A site with the device `d`, and the server `panel` with these keys.
inline std::string site_with_server(const std::string& keys) {
    return R"(
links: {bus: {serial: bus}, dtu: {listen: "0.0.0.0:5020"}}
console: {listen: "127.0.0.1:8080"}
devices:
  d:
    driver: modbus
    link: bus
    points:
      level: {register: 0, type: f64}
      count: {register: 4, type: u64, writable: true}
      mode: {register: 8, writable: true}
      speed: {register: 9, scale: 0.1, writable: true}
      name: {register: 10, type: string, length: 4, writable: true}
      limit: {register: 20, parameter: true}
      wipe: {register: 21, writable: true, guarded: true}
      pump: {table: coil, register: 0, writable: true}
      fan: {table: coil, register: 1, writable: true}
servers:
  panel: {)" +
           keys + "}\n";
}

inline Bytes hex(const std::string& text) {
    return from_hex(text).value();
}

inline control::Reply written(const std::string& point, Value value) {
    return {.values = {{point, std::move(value)}}};
}

struct ServerRig {
    explicit ServerRig(const std::string& points,
                       const std::string& keys = "listen: '127.0.0.1:1502'") {
        const auto site = SiteFile{site_with_server(keys + ", points: {" + points + '}')}.load();
        plant.settings = site->devices;
        unit = std::make_shared<server::Unit>(site->servers.at(0), plant.access,
                                              [this](bool now) { polled.push_back(now); });
    }

    /// As the gate does when it stops. An open write keeps its unit alive.
    ~ServerRig() {
        for (; !plant.commands.empty(); plant.commands.pop_front()) {
            plant.commands.front().on_reply(control::rejected("busy", "stopping"));
        }
    }
    ServerRig(const ServerRig&) = delete;
    ServerRig& operator=(const ServerRig&) = delete;

    std::shared_ptr<const server::Answer> send(const std::string& pdu, std::uint8_t address = 1) {
        return unit->answer({address, hex(pdu)}, plant.now, wake);
    }
    /// The reply's PDU, or "waits".
    std::string ask(const std::string& pdu, std::uint8_t address = 1) {
        const auto answer = send(pdu, address);
        return answer->ready ? to_hex(answer->pdu) : "waits";
    }

    FakePlant plant;
    std::shared_ptr<server::Unit> unit;
    std::vector<bool> polled;
    int wakes = 0;
    server::Wake wake = [this] { ++wakes; };
};

} // namespace fieldferry::test
