#include "tests/agent/control/rig.hpp"

#include <algorithm>

#include "agent/base/log.hpp"

namespace fieldferry::test {
namespace {

devices::Point rig_point(std::string name, ValueType type, devices::WriteRules rules = {}) {
    rules.location = name;
    return {.name = std::move(name),
            .write = std::make_shared<devices::WriteRules>(std::move(rules)),
            .driver_type = type,
            .type = type};
}

} // namespace

Rig::Rig(std::vector<config::AlarmSettings> alarms) {
    log::set_level(log::Level::off);
    registry.now = [this] { return now; };
    constexpr ValueType relay = ValueType::boolean;
    devices::Point mode = rig_point("mode", ValueType::int64);
    mode.labels = {{0, "manual"}, {2, "auto"}};
    add_device("io", {rig_point("up", relay), rig_point("down", relay), rig_point("siren", relay),
                      rig_point("pump", relay, {.failsafe = devices::Failsafe{false, 60s, true}}),
                      rig_point("count", ValueType::int64, {.min = 0, .max = 1e6}),
                      rig_point("key", ValueType::int64, {.guarded = true}), mode});
    add_device("far", {rig_point("brake", relay)});
    add_device("tank", {{.name = "level", .type = ValueType::float64}});
    settings.interlocks = {{{"io", "up"}, {"io", "down"}, {"far", "brake"}}};
    settings.alarms = std::move(alarms);
    start();
    run_until_idle();
}

config::AlarmSettings Rig::tank_full() {
    return {.name = "full",
            .point = {"tank", "level"},
            .above = 4.5,
            .hysteresis = 0.5,
            .stale_after = 60s,
            .hold = {{{"io", "pump"}, false}}};
}

void Rig::add_device(const std::string& name, std::vector<devices::Point> points) {
    FakeDevice& device = registry.all[name];
    for (const devices::Point& point : points) {
        device.values[point.name] =
            point.type == ValueType::boolean ? Value{false} : Value{std::int64_t{0}};
    }
    device.settings = std::make_shared<config::DeviceSettings>(config::DeviceSettings{
        .name = name,
        .driver = std::make_shared<FakeDriver>(),
        .link = name,
        .catalog = std::make_shared<devices::Catalog>(name, std::move(points), true)});
    device.on_write = [this](const config::Assignment& write) {
        writes.push_back(to_string(write.target) + '=' + to_string(write.value));
        on_write(write);
    };
    settings.devices.push_back(device.settings);
    settings.links.push_back({.name = name, .kind = config::LinkKind::serial, .path = name});
}

void Rig::start() {
    const auto add_event = [this](std::string type, std::string details, Duration /*age*/) {
        events.push_back({std::move(type), std::move(details)});
    };
    const auto flush_events = [this] {
        events_stored = events.size();
        return true;
    };
    gate = std::make_unique<control::GateStateMachine>(
        control::GateOptions{.registry = &registry,
                             .journal = &journal,
                             .add_event = add_event,
                             .flush_events = flush_events,
                             .identity = {.run = ++runs_},
                             .uplinks_stuck = uplinks_stuck},
        control::GateEnvironment{
            .clock = {[this] { return now; }, [this] { return wall(); }, std::to_string(boots_)},
            .has_event =
                [this](const control::EventNote& note) {
                    return std::ranges::count(events, note.details, &Event::details) > 0;
                },
            .journal_thread = journal_thread.offload(),
            .buffer_thread = buffer_thread.offload()},
        std::make_shared<config::Settings>(settings));
    gate->start();
    gate->set_reachable(reachable_);
    wake_at_ = now;
}

Timestamp Rig::wall() const {
    return wall_clock_stuck ? Timestamp{}
                            : wall_at_boot + std::chrono::floor<Duration>(now.time_since_epoch());
}

void Rig::reconfigure() {
    gate->reconfigure(std::make_shared<config::Settings>(settings), {});
    run_until_idle();
}

void Rig::crash() {
    journal_thread.queue.clear();
    buffer_thread.queue.clear();
    gate.reset();
    journal.drop_uncommitted();
    events.resize(events_stored);
    for (auto& device : registry.all) {
        device.second.jobs.clear();
    }
    start();
}

void Rig::reboot() {
    ++boots_;
    now = Steady::time_point{10s};
    crash();
}

std::shared_ptr<std::optional<control::Reply>> Rig::send(const std::string& payload) {
    auto reply = std::make_shared<std::optional<control::Reply>>();
    gate->submit({.payload = payload, .source = "test", .arrived = now},
                 [reply](const control::Reply& given) {
                     if (std::exchange(*reply, given)) {
                         throw std::logic_error("a second reply to " + given.id);
                     }
                 });
    return reply;
}

control::Reply Rig::execute(const std::string& payload) {
    const auto pending = send(payload);
    const std::optional<control::Reply>& reply = *pending;
    run_until_idle();
    for (int i = 0; i < 200 && !reply; ++i) {
        advance(100ms);
    }
    if (!reply) {
        throw std::logic_error("no reply to " + payload);
    }
    return *reply;
}

std::string Rig::outcome(const std::string& payload) {
    const control::Reply reply = execute(payload);
    return std::string{to_string(reply.status)} + (reply.code.empty() ? "" : ' ' + reply.code);
}

bool Rig::step() {
    if (gate->stopped() || (!gate->inbox().ready() && now < wake_at_)) {
        return false;
    }
    wake_at_ = gate->step();
    return true;
}

void Rig::run_until_idle() {
    for (int round = 0; round < 10'000; ++round) {
        bool busy = step();
        busy = journal_thread.run_one() || busy;
        busy = buffer_thread.run_one() || busy;
        for (auto& device : registry.all) {
            busy = device.second.run_job() || busy;
        }
        if (!busy) {
            return;
        }
    }
    throw std::logic_error("the gate never becomes idle");
}

void Rig::advance(Duration time) {
    for (const auto end = now + time; now < end;) {
        const Steady::time_point next_poll = std::chrono::floor<std::chrono::seconds>(now) + 1s;
        now = std::max(now, std::min({end, next_poll, gate->stopped() ? end : wake_at_}));
        if (now == next_poll) {
            for (const auto& device : registry.all) {
                registry.poll(device.first);
            }
        }
        run_until_idle();
    }
}

void Rig::set_level(double level) {
    value("tank", "level") = level;
    registry.poll("tank");
    run_until_idle();
}

void Rig::set_reachable(bool reachable) {
    reachable_ = reachable;
    gate->set_reachable(reachable);
    run_until_idle();
}

Value& Rig::value(const std::string& device, const std::string& point) {
    return registry.all.at(device).values.at(point);
}

bool Rig::on(const std::string& device, const std::string& point) {
    return std::get<bool>(value(device, point));
}

std::vector<std::string> Rig::events_with(const std::string& type, const std::string& text) const {
    std::vector<std::string> found;
    for (const Event& event : events) {
        if (event.type == type && event.details.find(text) != std::string::npos) {
            found.push_back(event.details);
        }
    }
    return found;
}

} // namespace fieldferry::test
