#include "drivers/kl-h1200/gateway.hpp"

#include <algorithm>
#include <map>

#include "drivers/kl-h1200/protocol.hpp"

namespace fieldferry::kl_h1200 {
namespace {

using modbus::Table;

constexpr std::size_t relay_bank = 1;
constexpr modbus::Block online_block{Table::coil, online_coils, 2};

/// Uses the vendor's meaning of the exception code.
tl::unexpected<Error> fail_with_vendor_text(Error error) {
    const auto set_message = [&](const char* words) {
        error.message = "exception " + to_hex({&error.code.exception, 1}) + ": " + words;
    };
    switch (error.code.exception) {
    case modbus::device_failure:
        set_message("a unit of the gateway has failed or is offline");
        break;
    case wrong_protocol: set_message("the gateway rejects the protocol ID"); break;
    case wrong_length: set_message("the gateway rejects the request's length"); break;
    case wrong_unit: set_message("the gateway has no such unit"); break;
    case wrong_contents: set_message("the gateway rejects the registers' contents"); break;
    default: break;
    }
    return fail(std::move(error));
}

} // namespace

Gateway::Gateway(Framing framing)
    : framing_(framing), banks_{{{input_unit,
                                  {Table::holding, 0, own_input_registers},
                                  own_input_registers},
                                 {relay_unit,
                                  {Table::holding, rtu_relay_start, own_relay_registers},
                                  own_relay_registers}}} {
    if (over_tcp()) {
        for (Bank& bank : banks_) {
            bank.registers = {Table::holding, 0, unit_registers};
        }
    }
}

std::vector<PointInfo> Gateway::points() const {
    std::vector<PointInfo> points;
    std::map<std::string, int> uses;
    for (const Bank& bank : banks_) {
        for (const Sensor& sensor : bank.sensors) {
            PointInfo& point = points.emplace_back(describe(sensor));
            point.writable = bank.unit == relay_unit && sensor.is_relay();
            if (const int use = ++uses[point.name]; use > 1) {
                point.name += '_' + std::to_string(use);
            }
        }
    }
    if (over_tcp()) {
        points.push_back({.name = "inputs_online", .type = ValueType::boolean});
        points.push_back({.name = "relays_online", .type = ValueType::boolean});
    }
    return points;
}

Gateway::Source Gateway::source_of(PointIndex point) const {
    Source source{0, point};
    while (source.bank < banks_.size() && source.position >= banks_[source.bank].sensors.size()) {
        source.position -= banks_[source.bank++].sensors.size();
    }
    return source;
}

modbus::Master Gateway::master(Channel& channel, std::uint8_t unit) const {
    return over_tcp() ? modbus::Master{channel, framing_, unit, dialect}
                      : modbus::Master{channel, framing_};
}

Result<std::vector<bool>> Gateway::read_online_coils(Channel& channel) const {
    return master(channel, gateway_unit)
        .read_bits(online_block.table, online_block.start, online_block.count);
}

/// The manual specifies 32 channels per unit, but shows only reads of those that are built in.
Result<modbus::Words> Gateway::fetch(Channel& channel, Bank& bank) const {
    const auto ask = [&](std::uint16_t count) {
        return master(channel, bank.unit)
            .read_registers(Table::holding, bank.registers.start, count);
    };
    auto words = ask(bank.registers.count);
    const std::uint8_t exception = words ? 0 : words.error().code.exception;
    if ((exception == modbus::illegal_address || exception == modbus::illegal_value) &&
        bank.registers.count > bank.built_in) {
        words = ask(bank.built_in);
        bank.registers.count = words ? bank.built_in : bank.registers.count;
    }
    return words;
}

void Gateway::read_text_fields(Channel& channel, Identity& identity) const {
    for (const TextField& field : text_fields) {
        const auto words =
            master(channel, gateway_unit).read_registers(Table::holding, field.start, field.count);
        if (words) {
            identity[field.name] = decode_text(*words);
        } else if (!is_refusal(words.error())) {
            return;
        }
    }
}

/// A unit that is offline keeps the points that it had. Nothing changes on an error, since the
/// agent keeps using the old indices.
Result<Identity> Gateway::greet(Channel& channel) {
    std::vector<bool> online(banks_.size(), true);
    if (over_tcp()) {
        const auto coils = read_online_coils(channel);
        if (!coils && !is_refusal(coils.error())) {
            return fail(coils.error());
        }
        online = coils.value_or(online);
    }
    Identity identity;
    auto banks = banks_;
    for (std::size_t i = 0; i < banks.size(); ++i) {
        if (!online[i]) {
            continue;
        }
        const auto words = fetch(channel, banks[i]);
        if (words) {
            banks[i].sensors = decode_sensors(*words);
            decode_identity(*words, identity);
        } else if (!is_refusal(words.error())) {
            return fail(words.error());
        } else if (!over_tcp() && i != relay_bank) {
            return fail_with_vendor_text(words.error()); // RTU has no coil that shows when to retry
        }
    }
    if (over_tcp()) {
        read_text_fields(channel, identity);
    }
    banks_ = std::move(banks);
    changed_ = false;
    return identity;
}

std::vector<Batch> Gateway::plan(std::span<const PointIndex> points) const {
    return group_by_request(points, [this](PointIndex point) {
        const std::size_t bank = source_of(point).bank;
        const bool coils = bank == banks_.size();
        Batch batch = describe_read(framing_, coils ? online_block : banks_[bank].registers);
        if (over_tcp()) {
            const std::uint8_t unit = coils ? gateway_unit : banks_[bank].unit;
            batch.description = "unit " + std::to_string(unit) + ' ' + batch.description;
        }
        return batch;
    });
}

Result<void> Gateway::read(Channel& channel, std::span<const PointIndex> points,
                           std::span<Reading> readings) {
    const std::size_t which = source_of(points.front()).bank;
    if (which == banks_.size()) {
        return read_online(channel, points, readings);
    }
    Bank& bank = banks_[which];
    const auto words = fetch(channel, bank);
    if (!words) {
        return fail_with_vendor_text(words.error());
    }
    const std::vector<Sensor> now = decode_sensors(*words);
    changed_ = changed_ || !std::ranges::equal(now, bank.sensors, &Sensor::is);
    for (std::size_t i = 0; i < points.size(); ++i) {
        const Sensor& known = bank.sensors.at(source_of(points[i]).position);
        const auto found = std::ranges::find_if(now, [&](const Sensor& s) { return s.is(known); });
        readings[i] =
            found != now.end() ? found->reading : tl::unexpected{ErrorCode{Fault::invalid_value}};
    }
    return {};
}

Result<void> Gateway::read_online(Channel& channel, std::span<const PointIndex> points,
                                  std::span<Reading> readings) {
    const auto online = read_online_coils(channel);
    if (!online) {
        return fail_with_vendor_text(online.error());
    }
    for (std::size_t i = 0; i < points.size(); ++i) {
        readings[i] = static_cast<bool>(online->at(source_of(points[i]).position));
    }
    // No poll reads a unit that has no points, so its new channels are detected here.
    for (std::size_t i = 0; i < banks_.size(); ++i) {
        if ((*online)[i] && banks_[i].sensors.empty()) {
            const auto words = fetch(channel, banks_[i]);
            changed_ = changed_ || (words && !decode_sensors(*words).empty());
        }
    }
    return {};
}

Result<void> Gateway::write(Channel& channel, PointIndex point, const Value& value) {
    const Bank& bank = banks_[relay_bank];
    const Sensor& relay = bank.sensors.at(source_of(point).position);
    const auto address = static_cast<std::uint16_t>(bank.registers.start + 2 * relay.slot);
    const bool on = std::get<bool>(value);
    modbus::Master unit = master(channel, bank.unit);
    const auto done = over_tcp() ? unit.write_registers(address, encode_switch(relay.code, on))
                                 : unit.write_coil(address, on);
    return done ? done : fail_with_vendor_text(done.error());
}

} // namespace fieldferry::kl_h1200
