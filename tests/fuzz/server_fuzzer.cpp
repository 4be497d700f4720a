// libraries: fieldferry::server

// The input is a series of steps, each a byte of options, a length, and that many bytes from a
// client. They go to a TCP session and to an RTU session, as they are or as the PDU of a valid
// frame.

#include <cstdlib>

#include "agent/server/rtu_session.hpp"
#include "agent/server/tcp_session.hpp"
#include "tests/agent/server/fake_plant.hpp"

namespace {

using namespace fieldferry;
using modbus::Table;
using modbus::Type;

void require(bool holds) {
    if (!holds) {
        std::abort();
    }
}

std::shared_ptr<const config::ServerSettings> make_settings() {
    config::ServerSettings server{.name = "panel", .port = {.echo = true}, .controller = true};
    const auto add = [&](const char* name, Table table, std::uint16_t address,
                         modbus::Encoding encoding) {
        server.points.push_back({.ref = {"d", name},
                                 .place = {.encoding = encoding,
                                           .table = table,
                                           .writable = *name == 'w',
                                           .address = address}});
    };
    add("w_coil", Table::coil, 0, {Type::boolean});
    add("read_only", Table::coil, 1999, {Type::boolean});
    add("w_scaled", Table::holding, 0, {Type::i16});
    server.points.back().conversion =
        std::make_shared<const devices::Conversion>(devices::Conversion{0.1, -40});
    add("w_float", Table::holding, 1, modbus::Encoding::of(Type::f32));
    add("w_bits", Table::holding, 3, {.first_bit = 4, .bit_count = 4});
    add("read_only", Table::holding, 3, {.first_bit = 15, .bit_count = 1, .flag = true});
    add("w_text", Table::holding, 4, {.type = Type::string, .registers = 2});
    add("w_bcd", Table::holding, 6, {Type::bcd16});
    add("w_wide", Table::holding, 65532, modbus::Encoding::of(Type::u64));
    add("text", Table::input, 100, {.type = Type::string, .registers = 125});
    add("missing", Table::input, 300, {Type::u16});
    return std::make_shared<const config::ServerSettings>(std::move(server));
}

void check_reply(Framing framing, const Bytes& reply) {
    if (!reply.empty()) {
        const auto frame = modbus::unwrap(framing, reply);
        require(frame && frame->pdu.size() >= 2 && frame->pdu.size() <= 253 &&
                (framing == Framing::tcp || frame->unit == 1));
    }
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    static const auto settings = make_settings();
    test::FakePlant plant;
    for (const char* point :
         {"w_coil", "read_only", "w_scaled", "w_float", "w_bits", "w_bcd", "w_wide"}) {
        plant.poll(std::string{"d."} + point, std::int64_t{1});
    }
    plant.poll("d.w_text", std::string{"ab"});
    plant.poll("d.text", std::string{"ab"});
    const auto unit = std::make_shared<server::Unit>(settings, plant.access, [](bool) {});
    server::TcpSession tcp{*unit, [] {}};
    server::RtuSession rtu{*unit, [] {}};
    const auto end_commands = [&](const control::Reply& reply) {
        while (!plant.commands.empty()) {
            require(plant.end_command(reply).find("\"d.read_only\":") == std::string::npos);
        }
    };

    for (ByteView input{data, size}; input.size() >= 2;) {
        const std::uint8_t options = input[0];
        const ByteView piece = input.subspan(2, std::min<std::size_t>(input[1], input.size() - 2));
        input = input.subspan(2 + piece.size());
        const Bytes bytes(piece.begin(), piece.end());
        const auto as = [&](Framing framing) {
            return (options & 1) != 0
                       ? modbus::wrap(framing, {static_cast<std::uint8_t>(options >> 6), bytes})
                       : bytes;
        };
        if (tcp.wants_input()) {
            tcp.receive(as(Framing::tcp), plant.now);
        }
        rtu.receive(as(Framing::rtu), plant.now);
        while (tcp.has_work()) {
            check_reply(Framing::tcp, tcp.take_reply());
        }
        if ((options & 2) != 0) {
            end_commands((options & 4) != 0 ? control::rejected("interlock", "")
                                            : control::Reply{});
        }
        plant.now += Duration{(options >> 3 & 7) * (options >> 3 & 7) * 20};
        check_reply(Framing::rtu, rtu.take_reply(plant.now));
        require(rtu.due() > plant.now && unit->check_polling(plant.now) > plant.now);
    }
    check_reply(Framing::tcp, tcp.take_last_reply());
    check_reply(Framing::rtu, rtu.take_last_reply());
    end_commands({});
    return 0;
}
