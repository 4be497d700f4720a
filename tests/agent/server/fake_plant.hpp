#pragma once

#include <deque>
#include <map>

#include "agent/server/unit.hpp"

namespace fieldferry::test {

/// The devices, the gate and the clock around a server. Commands wait until the test ends them.
struct FakePlant final : polling::DeviceRegistry {
    struct Command {
        control::Request request;
        control::OnReply on_reply;
    };

    Steady::time_point now{std::chrono::hours{1}};
    std::map<std::string, polling::CurrentValue> values; ///< by DEVICE.POINT
    std::vector<std::shared_ptr<const config::DeviceSettings>> settings;
    std::deque<Command> commands;
    std::shared_ptr<server::PointAccess> access = std::make_shared<server::PointAccess>(
        *this,
        [this](control::Request request, control::OnReply on_reply) {
            commands.push_back({std::move(request), std::move(on_reply)});
        },
        [this] { return now; });

    void poll(const std::string& point, Value value) {
        now += Duration{1};
        values[point] = {.reading = std::move(value), .read_at = now};
        now += Duration{1};
    }

    /// Ends the oldest command, and returns its payload.
    std::string end_command(const control::Reply& reply) {
        const Command command = commands.at(0);
        commands.pop_front();
        now += Duration{1};
        for (const auto& [point, value] : reply.values) {
            values[point].since_poll = value;
        }
        command.on_reply(reply);
        return command.request.payload;
    }

    void current(const std::string& device, std::span<const std::string> points,
                 std::span<polling::CurrentValue> result) const override {
        for (std::size_t i = 0; i < points.size(); ++i) {
            const auto found = values.find(device + '.' + points[i]);
            result[i] = found != values.end() ? found->second : polling::CurrentValue{};
        }
    }
    [[nodiscard]] std::optional<polling::DeviceStatus>
    device(const std::string& name) const override {
        for (const auto& each : settings) {
            if (each->name == name) {
                return polling::DeviceStatus{.settings = each, .catalog = each->catalog};
            }
        }
        return std::nullopt;
    }
    [[nodiscard]] std::vector<polling::DeviceStatus> devices() const override { return {}; }
    [[nodiscard]] std::optional<polling::Latest>
    latest(const std::string& /*device*/) const override {
        return std::nullopt;
    }
    polling::Submitted submit(const std::string& /*device*/, polling::Job /*job*/) override {
        return polling::Submitted::busy;
    }
    void add_observer(polling::Observer& /*observer*/) override {}
    void remove_observer(polling::Observer& /*observer*/) override {}
};

} // namespace fieldferry::test
