#include "tests/simulation/world/field.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "tests/simulation/runtime/scheduler.hpp"

namespace fieldferry::sim {
namespace {

constexpr std::size_t mbap_bytes = 6;

std::uint16_t word_at(ByteView bytes, std::size_t at) {
    return static_cast<std::uint16_t>(bytes[at] << 8U | bytes[at + 1]);
}

void append_word(Bytes& bytes, unsigned word) {
    bytes.push_back(static_cast<std::uint8_t>(word >> 8U));
    bytes.push_back(static_cast<std::uint8_t>(word));
}

void append_crc(Bytes& frame) {
    unsigned crc = 0xFFFF;
    for (const std::uint8_t byte : frame) {
        crc ^= byte;
        for (int bit = 0; bit < 8; ++bit) {
            crc = (crc >> 1U) ^ ((crc & 1U) * 0xA001U);
        }
    }
    append_word(frame, (crc << 8U | crc >> 8U) & 0xFFFFU);
}

/// Fills in what the PDU asks for.
void decode_request(Exchange& exchange, ByteView pdu) {
    const int function = pdu[0];
    const bool coils = function == 1 || function == 5 || function == 15;
    exchange.location.table = coils ? Table::coil : function == 4 ? Table::input : Table::holding;
    exchange.location.first = word_at(pdu, 1);
    exchange.writes = function > 4;
    const std::uint16_t operand = word_at(pdu, 3);
    if (function == 5 || function == 6) {
        exchange.words = {coils && operand != 0 ? std::uint16_t{1} : operand};
        return;
    }
    exchange.words.resize(operand);
    for (std::size_t i = 0; exchange.writes && i < operand; ++i) {
        exchange.words[i] = coils ? (pdu[6 + i / 8] >> (i % 8)) & 1U : word_at(pdu, 6 + 2 * i);
    }
}

} // namespace

Field::Field(const Site& site, History& history, Random random)
    : site_(site), history_(history), random_(random) {
    for (const Site::Link& link : site.links) {
        wires_.push_back({link.serial, link.baud});
    }
    devices_.resize(site.devices.size());
    for (Device& device : devices_) {
        device.latency = random_.pick<Time>({1ms, 5ms, 10ms, 40ms});
    }
    for (std::size_t point = 0; point < site.points.size(); ++point) {
        const Site::Kind kind = site.points[point].kind;
        for (const int address : {0, Site::spare_address}) {
            for (const int first : {0, Site::spare_register}) {
                Location location = site.location(point);
                location.address ^= address;
                location.first ^= first;
                const bool on = site.interlocked_with(point).empty() && random_.percent(40);
                add_point(point, location, !on ? 0 : kind == Site::Kind::coil ? 1 : 700);
            }
        }
        levels_[point] = 200;
    }
}

void Field::add_point(std::size_t point, Location location, Raw initial) {
    Output* output = nullptr;
    if (site_.points[point].is_output()) {
        output = &(history_.outputs[location] = {point, location, {{0s, initial}}});
    }
    for (int word = site_.points[point].words() - 1; word >= 0; --word, ++location.first) {
        registers_[location] = {point, output, 16 * word};
    }
}

std::uint16_t Field::read_word(const Location& location) const {
    const auto found = registers_.find(location);
    if (found == registers_.end()) {
        return 0;
    }
    const auto& [point, output, shift] = found->second;
    if (output != nullptr) {
        return static_cast<std::uint16_t>(output->changes.back().value >> shift);
    }
    if (site_.points[point].kind == Site::Kind::sensor) {
        return static_cast<std::uint16_t>(levels_.at(point));
    }
    return static_cast<std::uint16_t>(scheduler::now() / 20ms + 1009 * point);
}

void Field::write_words(Exchange& exchange) {
    const DeviceFaults& faults = devices_[exchange.device].faults;
    const auto found = registers_.find(exchange.location);
    if (found == registers_.end() || found->second.output == nullptr) {
        exchange.outcome = Exchange::Outcome::refused;
        return;
    }
    auto [point, output, shift] = found->second;
    const bool low_word = site_.points[point].words() > 1 && shift == 0;
    if (faults.refuses_writes || (faults.refuses_low_words && low_word)) {
        exchange.outcome = Exchange::Outcome::refused;
    } else if (faults.forgets_writes) {
        exchange.outcome = Exchange::Outcome::forgotten;
    } else {
        Raw value = output->changes.back().value;
        for (std::size_t i = 0; i < exchange.words.size() && shift >= 0; ++i, shift -= 16) {
            value = (value & ~(0xFFFFU << shift)) | Raw{exchange.words[i]} << shift;
        }
        output->changes.push_back({scheduler::now(), value});
        exchange.applied = true;
    }
}

Bytes Field::serve(Exchange& exchange, ByteView request) {
    if (exchange.writes) {
        write_words(exchange);
        return exchange.outcome == Exchange::Outcome::refused
                   ? Bytes{static_cast<std::uint8_t>(request[0] | 0x80U), 4}
                   : Bytes(request.begin(), request.begin() + 5);
    }
    Bytes reply{request[0], 0};
    Location location = exchange.location;
    for (std::size_t i = 0; i < exchange.words.size(); ++i, ++location.first) {
        exchange.words[i] = read_word(location);
        if (location.table != Table::coil) {
            append_word(reply, exchange.words[i]);
        } else {
            reply.resize(3 + i / 8);
            reply.back() |= static_cast<std::uint8_t>(exchange.words[i] << (i % 8));
        }
    }
    reply[1] = static_cast<std::uint8_t>(reply.size() - 2);
    return reply;
}

void Field::receive(std::size_t link, Descriptor& from, ByteView frame, Time timeout) {
    const Wire& wire = wires_[link];
    const auto on_wire = [&](std::size_t bytes) {
        return wire.serial ? Time{10s} * static_cast<long>(bytes) / wire.baud : Time{100us};
    };
    const ByteView unit = frame.subspan(wire.serial ? 0 : mbap_bytes);
    const auto device = std::ranges::find_if(site_.devices, [&](const Site::Device& each) {
        return each.link == link && each.address == (unit[0] & ~Site::spare_address);
    });
    if (device == site_.devices.end()) {
        throw std::logic_error("the agent sent a request to an address that no device ever had");
    }
    const Time arrives = scheduler::now() + on_wire(frame.size());
    Exchange& exchange = history_.exchanges.emplace_back(
        Exchange{.busy = {scheduler::now(), arrives + (wire.serial ? 2 * timeout + 50ms : timeout)},
                 .device = static_cast<std::size_t>(device - site_.devices.begin()),
                 .location = {link, unit[0]}});
    decode_request(exchange, unit.subspan(1));
    if (exchange.writes && on_next_write) {
        std::exchange(on_next_write, nullptr)();
    }

    const auto& [faults, latency] = devices_[exchange.device];
    const Bytes pdu = faults.dead ? Bytes{} : serve(exchange, unit.subspan(1));
    if (faults.dead || random_.percent(faults.lost_percent)) {
        exchange.outcome = Exchange::Outcome::unanswered;
        return;
    }
    Bytes reply;
    reply.reserve(mbap_bytes + 3 + pdu.size());
    if (!wire.serial) {
        append_word(reply, word_at(frame, 0));
        append_word(reply, 0);
        append_word(reply, static_cast<unsigned>(pdu.size() + 1));
    }
    reply.push_back(unit[0]);
    reply.insert(reply.end(), pdu.begin(), pdu.end());
    if (wire.serial) {
        append_crc(reply);
    }

    Time done =
        arrives + on_wire(reply.size()) +
        std::max(random_.between(latency / 2, latency), timeout * faults.slow_percent / 100);
    if (random_.percent(faults.late_percent)) {
        exchange.outcome = Exchange::Outcome::unanswered;
        done = arrives + timeout * random_.between(130, 195) / 100;
    } else {
        exchange.busy.to = done;
    }
    // A serial line delivers to whoever has the port open by then.
    scheduler::at(done, [&wire, &from, reply = std::move(reply)] {
        for (Descriptor* descriptor : wire.open) {
            if (wire.serial || descriptor == &from) {
                descriptor->deliver(reply);
            }
        }
    });
}

void Field::set_link_down(std::size_t link, bool down) {
    history_.link_down[link].set(scheduler::now(), down);
    wires_[link].down = down;
    for (Descriptor* descriptor :
         down ? std::exchange(wires_[link].open, {}) : std::vector<Descriptor*>{}) {
        descriptor->hang_up();
    }
}

void Field::close_all() {
    for (Wire& wire : wires_) {
        wire.open.clear();
    }
}

} // namespace fieldferry::sim
