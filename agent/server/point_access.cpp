#include "agent/server/point_access.hpp"

#include <algorithm>
#include <set>

#include "agent/base/json_text.hpp"
#include "agent/devices/scaling.hpp"
#include "agent/server/encoding.hpp"

namespace fieldferry::server {
namespace {

/// Below the gate's limit for a link, so that other sources of commands keep some room.
constexpr std::size_t max_open_writes = 64;

/// Replaces a good reading with a newer value, if there is one. False if the result may not be the
/// point's value.
bool bring_up_to_date(polling::CurrentValue& value) {
    if (value.reading && value.since_poll) {
        value.reading = *value.since_poll;
    }
    return value.reading && !value.uncertain;
}

/// A coil may be mapped to a number, and a register to a switch.
Value as_type_of(const devices::Point* point, const Value& value) {
    const auto number = to_number(value);
    if (point != nullptr && point->type == ValueType::boolean) {
        return number == 0.0 || number == 1.0 ? Value{number == 1.0} : value;
    }
    return type_of(value) == ValueType::boolean ? Value{std::int64_t{number == 1.0}} : value;
}

/// Whether the device would round `value` to what it has now.
bool would_read_back_as(const devices::Point* point, const Value& value, const Value& current) {
    if (point == nullptr) {
        return false;
    }
    const auto prepared = devices::prepare_write(*point, value);
    return prepared && same_value(prepared->expected, current);
}

std::optional<Refusal> refusal_in(const control::Reply& reply) {
    if (reply.status == control::Status::ok) {
        return std::nullopt;
    }
    const bool bad_value = reply.code == "out_of_range" || reply.code == "bad_value";
    return Refusal{bad_value ? modbus::illegal_value : modbus::device_failure, reply.message};
}

} // namespace

void PointAccess::read(const std::string& device, std::span<const std::string> points,
                       std::span<polling::CurrentValue> values) const {
    registry_.current(device, points, values);
    std::ranges::for_each(values, bring_up_to_date);
}

void PointAccess::write(ClientWrite write) {
    Calls calls;
    {
        const std::lock_guard lock(mutex_);
        open_.push_back({std::move(write)});
        start_unblocked(calls);
    }
    for (const auto& call : calls) {
        call();
    }
}

void PointAccess::start_unblocked(Calls& calls) {
    std::set<config::PointRef> taken;
    std::size_t earlier = 0;
    for (auto open = open_.begin(); open != open_.end();) {
        const std::vector<PointWrite>& points = open->write.points;
        const bool blocked = std::ranges::any_of(
            points, [&](const PointWrite& each) { return taken.contains(each.point->ref); });
        if (earlier == max_open_writes) {
            calls.emplace_back([on_end = std::move(open->write.on_end)] {
                on_end(Refusal{modbus::device_failure, "too many writes are waiting"}, false);
            });
            open = open_.erase(open);
        } else if (!open->submitted && !blocked && !start(open, calls)) {
            open = open_.erase(open);
        } else {
            for (const PointWrite& each : points) {
                taken.insert(each.point->ref);
            }
            ++earlier;
            ++open;
        }
    }
}

bool PointAccess::start(Position open, Calls& calls) {
    ClientWrite& write = open->write;
    JsonObject set;
    std::vector<PointWrite> changes;
    std::string good_readings;
    for (const PointWrite& each : write.points) {
        const config::PointRef& ref = each.point->ref;
        polling::CurrentValue current;
        registry_.current(ref.device, {&ref.point, 1}, {&current, 1});
        const bool certain = bring_up_to_date(current);
        if (certain && look_the_same(*each.point, each.value, *current.reading)) {
            continue;
        }
        const auto device = registry_.device(ref.device);
        const devices::Point* point = device ? device->catalog->find(ref.point) : nullptr;
        const Value value = as_type_of(point, each.value);
        if (!certain || !would_read_back_as(point, value, *current.reading)) {
            set.add(to_string(ref), value);
            changes.push_back(each);
            good_readings += current.reading ? '1' : '0';
        }
    }
    control::Request request{.payload = JsonObject{}.add_raw("set", set.str()).str(),
                             .source = "server:" + write.server->name,
                             .arrived = write.arrived};
    // With `good_readings`, a write is tried again as soon as its device is back online.
    open->hash = std::hash<std::string>{}(request.payload + good_readings);
    const auto refusal = changes.empty() ? std::nullopt : backoff_.repeat(open->hash, now_());
    if (changes.empty() || refusal) {
        calls.emplace_back([on_end = std::move(write.on_end), refusal] { on_end(refusal, false); });
        return false;
    }
    write.points = std::move(changes);
    open->submitted = true;
    calls.emplace_back([self = shared_from_this(), open, request = std::move(request)] {
        self->submit_(request,
                      [self, open](const control::Reply& reply) { self->ended(open, reply); });
    });
    return true;
}

void PointAccess::ended(Position open, const control::Reply& reply) {
    const std::optional<Refusal> refusal = refusal_in(reply);
    Calls calls;
    {
        const std::lock_guard lock(mutex_);
        refusal ? backoff_.refused(open->hash, *refusal, now_()) : backoff_.succeeded(open->hash);
        calls.emplace_back(
            [on_end = std::move(open->write.on_end), refusal] { on_end(refusal, true); });
        open_.erase(open);
        start_unblocked(calls);
    }
    for (const auto& call : calls) {
        call();
    }
}

void PointAccess::forget_refusals() {
    const std::lock_guard lock(mutex_);
    backoff_ = {};
}

} // namespace fieldferry::server
