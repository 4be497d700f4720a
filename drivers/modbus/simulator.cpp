#include "drivers/modbus/simulator.hpp"

#include <algorithm>
#include <map>
#include <new>
#include <set>

#include <modbus.h>
#include <sys/socket.h>
#include <unistd.h>

#include <fieldferry/modbus/server.hpp>

#include "drivers/modbus/value_generator.hpp"

namespace fieldferry::modbus {
namespace {

/// libmodbus's four tables, and its server over them.
class Tables {
public:
    explicit Tables(std::span<const Point> points) {
        std::map<Table, int> sizes;
        for (const Point& point : points) {
            const std::uint32_t end = std::max(point.range().end, point.scale_range().end);
            sizes[point.table] = std::max(sizes[point.table], static_cast<int>(end));
        }
        mapping_.reset(modbus_mapping_new(sizes[Table::coil], sizes[Table::discrete],
                                          sizes[Table::holding], sizes[Table::input]));
        if (!mapping_ || !context_) {
            throw std::bad_alloc{};
        }
    }

    void put(const Range& range, const Encoding& encoding, const Value& value) {
        if (holds_bits(range.table)) {
            (range.table == Table::coil ? mapping_->tab_bits
                                        : mapping_->tab_input_bits)[range.begin] =
                static_cast<std::uint8_t>(to_number(value) == 1.0);
            return;
        }
        std::uint16_t* registers =
            range.table == Table::holding ? mapping_->tab_registers : mapping_->tab_input_registers;
        // A value that does not fit leaves the previous one unchanged.
        static_cast<void>(encode(encoding, value, {registers + range.begin, range.size()}));
    }

    /// The reply to a well-formed request. libmodbus answers only into a socket.
    Bytes serve(const Bytes& pdu) {
        std::array<int, 2> ends{};
        if (::socketpair(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
            return exception_reply(pdu.front(), device_failure);
        }
        const Bytes request = wrap(Framing::tcp, {.unit = 1, .pdu = pdu});
        modbus_set_socket(context_.get(), ends[0]);
        modbus_reply(context_.get(), request.data(), static_cast<int>(request.size()),
                     mapping_.get());
        Bytes reply(MODBUS_TCP_MAX_ADU_LENGTH);
        const ssize_t size = ::recv(ends[1], reply.data(), reply.size(), MSG_DONTWAIT);
        ::close(ends[0]);
        ::close(ends[1]);
        reply.resize(static_cast<std::size_t>(std::max<ssize_t>(size, 0)));
        auto frame = unwrap(Framing::tcp, reply);
        return frame ? std::move(frame->pdu) : exception_reply(pdu.front(), device_failure);
    }

private:
    std::unique_ptr<modbus_t, decltype(&modbus_free)> context_{modbus_new_tcp("127.0.0.1", 0),
                                                               modbus_free};
    std::unique_ptr<modbus_mapping_t, decltype(&modbus_mapping_free)> mapping_{nullptr,
                                                                               modbus_mapping_free};
};

class ModbusSimulator final : public Simulator {
public:
    ModbusSimulator(const DeviceSetup& setup, std::span<const Point> points)
        : placement_(setup.placement), framing_(setup.framing), tables_(points) {
        for (std::size_t i = 0; i < points.size(); ++i) {
            const Point& point = points[i];
            const auto seed =
                static_cast<unsigned>(i) + 100U * static_cast<unsigned>(placement_.address);
            SimulatedPoint simulated{point.encoding, ValueGenerator{setup.points[i], point, seed}};
            if (point.writable || point.parameter) {
                tables_.put(point.range(), point.encoding, simulated.generator.at(Duration{0}));
                hold(point.range());
            } else {
                simulated_.emplace(point.range(), std::move(simulated));
            }
        }
        for (const Point& point : points) {
            if (point.scale_register) {
                tables_.put(point.scale_range(), Encoding::of(Type::i16),
                            std::int64_t{simulated_exponent});
                hold(point.scale_range());
            }
        }
    }

    std::optional<Bytes> answer(ByteView received, Duration uptime) override {
        auto frame = unwrap(framing_, received);
        if (!frame || frame->unit != placement_.address) {
            return std::nullopt;
        }
        // libmodbus trusts a request's lengths, and sleeps before it refuses a function.
        const auto request = decode_request(frame->pdu);
        if (!request) {
            frame->pdu = exception_reply(frame->pdu.front(), request.error());
            return wrap(framing_, *frame);
        }
        const Range range{request->table, request->start,
                          std::uint32_t{request->start} + request->count};
        if (request->values.empty()) {
            update(range, uptime);
        }
        const std::uint8_t function = frame->pdu.front();
        frame->pdu = tables_.serve(frame->pdu);
        if (!request->values.empty() && frame->pdu.front() == function) {
            hold(range);
        }
        return wrap(framing_, *frame);
    }

    [[nodiscard]] Placement placement() const override { return placement_; }

private:
    struct SimulatedPoint {
        Encoding encoding;
        ValueGenerator generator;
    };

    void hold(const Range& range) {
        for (std::uint32_t address = range.begin; address < range.end; ++address) {
            held_.emplace(range.table, address);
        }
    }

    [[nodiscard]] bool is_held(const Range& range) const {
        const auto next = held_.lower_bound({range.table, range.begin});
        return next != held_.end() && *next < std::pair{range.table, range.end};
    }

    /// Brings the points that start within `range` up to date.
    void update(const Range& range, Duration uptime) {
        const auto end = simulated_.lower_bound({range.table, range.end, 0});
        for (auto it = simulated_.lower_bound({range.table, range.begin, 0}); it != end; ++it) {
            if (!is_held(it->first)) {
                tables_.put(it->first, it->second.encoding, it->second.generator.at(uptime));
            }
        }
    }

    Placement placement_;
    Framing framing_;
    Tables tables_;
    std::multimap<Range, SimulatedPoint> simulated_;
    /// Settings, scale registers and whatever has been written: they stay as they are.
    std::set<std::pair<Table, std::uint32_t>> held_;
};

} // namespace

std::unique_ptr<Simulator> make_simulator(const DeviceSetup& setup, std::span<const Point> points) {
    return std::make_unique<ModbusSimulator>(setup, points);
}

} // namespace fieldferry::modbus
