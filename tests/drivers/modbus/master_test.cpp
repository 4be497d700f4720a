#include <algorithm>
#include <array>
#include <cerrno>
#include <memory>
#include <random>
#include <thread>

#include <modbus.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/drivers/modbus/fake_unit.hpp"

namespace fieldferry::modbus {
namespace {

constexpr int served_cells = 2500;

using Context = std::unique_ptr<modbus_t, decltype(&modbus_free)>;

/// libmodbus's server on a thread, and both masters at the other end of its socket.
class SharedServer final : public Channel {
public:
    SharedServer() {
        REQUIRE(::socketpair(AF_UNIX, SOCK_STREAM, 0, ends_.data()) == 0);
        for (int i = 0; i < served_cells; ++i) {
            tables_->tab_input_registers[i] = static_cast<std::uint16_t>(i * 7919);
            tables_->tab_input_bits[i] = static_cast<std::uint8_t>(i % 3 == 0);
        }
        modbus_set_socket(theirs.get(), ends_[0]);
        modbus_set_slave(theirs.get(), 1);
        modbus_set_response_timeout(theirs.get(), 60, 0);
        modbus_set_socket(server_.get(), ends_[1]);
        thread_ = std::jthread{[this] {
            std::array<std::uint8_t, MODBUS_TCP_MAX_ADU_LENGTH> request{};
            for (int size = 0; (size = modbus_receive(server_.get(), request.data())) > 0;) {
                modbus_reply(server_.get(), request.data(), size, tables_.get());
            }
        }};
    }
    SharedServer(const SharedServer&) = delete;
    SharedServer& operator=(const SharedServer&) = delete;
    ~SharedServer() override {
        ::close(ends_[0]);
        thread_.join();
        ::close(ends_[1]);
    }

    Result<Bytes> exchange(const Exchange& exchange) override {
        REQUIRE(::write(ends_[0], exchange.request.data(), exchange.request.size()) > 0);
        Bytes reply(MODBUS_TCP_MAX_ADU_LENGTH);
        const ssize_t size = ::read(ends_[0], reply.data(), reply.size());
        reply.resize(static_cast<std::size_t>(std::max<ssize_t>(size, 0)));
        REQUIRE(exchange.framer(reply).length == reply.size());
        return reply;
    }
    [[nodiscard]] int address() const override { return 1; }
    std::uint16_t next_sequence() override { return 1; }

    Context theirs{modbus_new_tcp("127.0.0.1", 0), modbus_free};

private:
    std::array<int, 2> ends_{};
    Context server_{modbus_new_tcp("127.0.0.1", 0), modbus_free};
    std::unique_ptr<modbus_mapping_t, decltype(&modbus_mapping_free)> tables_{
        modbus_mapping_new(served_cells, served_cells, served_cells, served_cells),
        modbus_mapping_free};
    std::jthread thread_;
};

/// The values, or the negated exception code.
using Answer = std::vector<int>;

template <typename Values> Answer answer_of(const Result<Values>& read) {
    return read ? Answer(read->begin(), read->end()) : Answer{-read.error().code.exception};
}

Answer our_read(Master& master, Table table, std::uint16_t start, std::uint16_t count) {
    return holds_bits(table) ? answer_of(master.read_bits(table, start, count))
                             : answer_of(master.read_registers(table, start, count));
}

Answer their_read(modbus_t* master, Table table, int start, std::uint16_t count) {
    std::vector<std::uint8_t> bits(count);
    std::vector<std::uint16_t> words(count);
    const int read =
        holds_bits(table)
            ? (table == Table::coil ? modbus_read_bits : modbus_read_input_bits)(master, start,
                                                                                 count, bits.data())
            : (table == Table::holding ? modbus_read_registers : modbus_read_input_registers)(
                  master, start, count, words.data());
    if (read < 0) {
        return {MODBUS_ENOBASE - errno};
    }
    return holds_bits(table) ? Answer(bits.begin(), bits.end())
                             : Answer(words.begin(), words.end());
}

TEST_CASE("our master and libmodbus's agree on one server") {
    SharedServer server;
    Master ours{server, Framing::tcp};
    std::mt19937 random{test_seed() + 1};
    const auto below = [&](unsigned end) { return static_cast<std::uint16_t>(random() % end); };
    int refusals = 0;
    for (int round = 0; round < 200; ++round) {
        const bool single = round % 2 == 0;
        std::vector<std::uint16_t> words(single ? 1 : 1 + below(max_write_registers));
        std::vector<bool> bits(single ? 1 : 1 + below(max_write_bits));
        std::ranges::generate(words, [&] { return below(65536); });
        std::generate(bits.begin(), bits.end(), [&] { return below(2) == 0; });
        const std::uint16_t at = below(served_cells - max_write_bits);
        REQUIRE((single ? ours.write_register(at, words[0]) : ours.write_registers(at, words)));
        REQUIRE((single ? ours.write_coil(at, bits[0]) : ours.write_coils(at, bits)));
        REQUIRE(their_read(server.theirs.get(), Table::holding, at,
                           static_cast<std::uint16_t>(words.size())) ==
                Answer(words.begin(), words.end()));
        REQUIRE(their_read(server.theirs.get(), Table::coil, at,
                           static_cast<std::uint16_t>(bits.size())) ==
                Answer(bits.begin(), bits.end()));

        for (const Table table : {Table::coil, Table::discrete, Table::holding, Table::input}) {
            const std::uint16_t start = below(served_cells);
            const auto count = static_cast<std::uint16_t>(
                1 + below(holds_bits(table) ? max_read_bits : max_read_registers));
            const Answer answer = our_read(ours, table, start, count);
            REQUIRE(answer == their_read(server.theirs.get(), table, start, count));
            refusals += answer.front() < 0 ? 1 : 0;
        }
    }
    CHECK(refusals > 0);
}

TEST_CASE("an exception keeps its number, but a gateway's no-response exception is a timeout") {
    test::FakeUnit unit;
    Master master{unit, Framing::tcp};
    unit.exception = 0x20;
    CHECK(to_string(master.read_registers(Table::input, 0, 1).error().code) == "exception_20");
    unit.exception = 0x0B;
    CHECK(to_string(master.write_coil(0, true).error().code) == "timeout");
}

TEST_CASE("what one request cannot hold is never sent") {
    test::FakeUnit unit;
    Master master{unit, Framing::tcp};
    CHECK_FALSE(master.read_registers(Table::holding, 0, 126));
    CHECK_FALSE(master.read_registers(Table::holding, 65535, 2));
    CHECK_FALSE(master.read_bits(Table::coil, 0, 0));
    CHECK_FALSE(master.write_registers(0, std::vector<std::uint16_t>(124)));
    CHECK(unit.requests().empty());
}

} // namespace
} // namespace fieldferry::modbus
