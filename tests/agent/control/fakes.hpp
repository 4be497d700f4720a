#pragma once

#include <algorithm>
#include <deque>
#include <functional>
#include <map>
#include <set>
#include <stdexcept>
#include <string>
#include <vector>

#include "agent/control/offload.hpp"
#include "agent/polling/device_registry.hpp"
#include "storage/journal.hpp"
#include "storage/memory_state.hpp"

namespace fieldferry::test {

/// Thrown through the gate, which is then destroyed without a stop, as by `kill -9`.
struct Crash {};

/// Separates the data on disk from the data that a crash would lose.
class FakeJournal final : public storage::Journal {
public:
    bool broken = false;
    std::function<void()> around_commit = [] {}; ///< just before it and just after it
    storage::Notes notes;

    void drop_uncommitted() { uncommitted_ = {}; }

    storage::State& state() override { return state_; }
    tl::expected<storage::Notes, std::string> inherited() override { return notes; }
    void tidy() override {}
    std::string take_warning() override { return {}; }

    tl::expected<std::optional<storage::Outcome>, std::string>
    recall(const std::string& id) override {
        for (const auto* outcomes : {&uncommitted_.outcomes, &outcomes_}) {
            if (outcomes->contains(id)) {
                return outcomes->at(id);
            }
        }
        return std::nullopt;
    }

    std::optional<std::vector<std::string>> outcome_ids(std::size_t /*limit*/) override {
        std::vector<std::string> ids;
        for (const auto* outcomes : {&uncommitted_.outcomes, &outcomes_}) {
            for (const auto& outcome : *outcomes) {
                ids.push_back(outcome.first);
            }
        }
        return ids;
    }

    tl::expected<void, std::string> commit(storage::JournalChanges changes) override {
        changes.notes.merge(uncommitted_.notes);
        changes.outcomes.merge(uncommitted_.outcomes);
        uncommitted_ = std::move(changes);
        if (broken) {
            return tl::unexpected(std::string{"the disk is full"});
        }
        around_commit();
        for (const auto& [key, value] : uncommitted_.notes) {
            value ? void(notes[key] = *value) : void(notes.erase(key));
        }
        for (const auto& [id, outcome] : uncommitted_.outcomes) {
            outcomes_[id] = outcome;
        }
        uncommitted_ = {};
        around_commit();
        return {};
    }

private:
    storage::MemoryState state_;
    storage::JournalChanges uncommitted_;
    std::map<std::string, storage::Outcome> outcomes_;
};

enum class Behaviour : std::uint8_t {
    normal,
    offline,
    no_acknowledge,      ///< executes a write without acknowledging it
    offline_after_write, ///< executes a write, and then goes offline
    ignores_writes,      ///< acknowledges a write without executing it
    refusing,            ///< answers a write with an exception
};

struct FakeDriver final : Driver {
    [[nodiscard]] const DriverInfo& info() const override { return info_; }
    [[nodiscard]] Created create(const DeviceSetup& /*setup*/) const override { return nullptr; }

private:
    DriverInfo info_{.name = "fake"};
};

/// A thread of the gate, whose work runs only when the test calls `run_one`.
struct FakeThread {
    std::deque<std::function<void()>> queue;
    bool hung = false;

    control::Offload offload() {
        return [this](std::function<void()> work) { queue.push_back(std::move(work)); };
    }
    bool run_one() {
        if (hung || queue.empty()) {
            return false;
        }
        const auto work = std::move(queue.front());
        queue.pop_front();
        work();
        return true;
    }
};

/// A device without scaled points, on its own link, whose jobs run only when the test calls
/// `run_job`.
struct FakeDevice final : polling::DeviceAccess {
    std::shared_ptr<const config::DeviceSettings> settings;
    std::shared_ptr<const devices::Catalog>
        learned; ///< if given, it replaces the settings' catalog
    std::map<std::string, Value> values;
    std::set<std::string> failing;       ///< points that a poll reads with an error
    std::map<std::string, Value> polled; ///< the valid readings of the last poll
    Steady::time_point polled_at;
    Behaviour behaviour = Behaviour::normal;
    polling::Presence presence = polling::Presence::online;
    std::deque<polling::Job> jobs;
    std::function<void(const config::Assignment&)> on_write; ///< once it has taken effect

    Result<std::shared_ptr<const devices::Catalog>> catalog() override { return settings->catalog; }

    Result<std::vector<Reading>> read(std::span<const std::string> points,
                                      polling::Units /*units*/) override {
        if (behaviour == Behaviour::offline) {
            return fail(Fault::timeout, "no answer");
        }
        std::vector<Reading> readings;
        for (const std::string& point : points) {
            readings.emplace_back(values.at(point));
        }
        return readings;
    }

    polling::WriteOutcome write(const devices::Point& planned, const Value& expected,
                                Steady::time_point /*deadline*/) override {
        if (behaviour == Behaviour::offline) {
            return {Error{{Fault::link_down}, "no connection"}};
        }
        const std::string& point = planned.name;
        const Behaviour was = behaviour;
        if (was != Behaviour::ignores_writes && was != Behaviour::refusing) {
            values[point] = expected;
        }
        on_write({{settings->name, point}, expected});
        behaviour = was == Behaviour::offline_after_write ? Behaviour::offline : was;
        if (was == Behaviour::no_acknowledge || was == Behaviour::offline_after_write) {
            return {Error{{Fault::timeout}, "no answer"}, true};
        }
        if (was == Behaviour::refusing) {
            return {Error{{Fault::exception, 4}, "device failure"}, true};
        }
        return {std::nullopt, true};
    }

    bool run_job() {
        if (jobs.empty()) {
            return false;
        }
        const polling::Job job = std::move(jobs.front());
        jobs.pop_front();
        job.run(this);
        return true;
    }
};

class FakeRegistry final : public polling::DeviceRegistry {
public:
    std::map<std::string, FakeDevice> all;
    std::function<Steady::time_point()> now;

    void poll(const std::string& name) {
        FakeDevice& polled = all.at(name);
        const bool offline = polled.behaviour == Behaviour::offline;
        const auto presence = offline ? polling::Presence::offline : polling::Presence::online;
        polled.polled.clear();
        polled.polled_at = now();
        if (std::exchange(polled.presence, presence) != presence) {
            observer_->device_changed(name);
        }
        if (offline) {
            return;
        }
        const devices::Catalog& catalog = *polled.settings->catalog;
        std::vector<storage::Entry> entries;
        for (const devices::Point& point : catalog.points()) {
            Reading reading = tl::unexpected(ErrorCode{Fault::invalid_value});
            if (!polled.failing.contains(point.name)) {
                reading = polled.polled[point.name] = polled.values.at(point.name);
            }
            entries.push_back({catalog.position(point), std::move(reading)});
        }
        observer_->polled({catalog, entries});
    }

    [[nodiscard]] std::vector<polling::DeviceStatus> devices() const override { return {}; }
    [[nodiscard]] std::optional<polling::Latest>
    latest(const std::string& /*device*/) const override {
        return std::nullopt;
    }
    [[nodiscard]] std::optional<polling::DeviceStatus>
    device(const std::string& name) const override {
        if (!all.contains(name)) {
            return std::nullopt;
        }
        const FakeDevice& found = all.at(name);
        return polling::DeviceStatus{
            .settings = found.settings,
            .catalog = found.learned ? found.learned : found.settings->catalog,
            .presence = found.presence,
            .learned = found.learned ? std::make_shared<std::vector<PointInfo>>() : nullptr};
    }
    void current(const std::string& name, std::span<const std::string> points,
                 std::span<polling::CurrentValue> values) const override {
        std::ranges::fill(values, polling::CurrentValue{});
        if (!all.contains(name)) {
            return;
        }
        const FakeDevice& found = all.at(name);
        const auto overdue_at =
            found.polled_at + 3 * found.settings->interval + found.settings->timeout;
        for (std::size_t i = 0; i < points.size(); ++i) {
            if (found.presence == polling::Presence::unknown) {
                values[i].pending = true;
            } else if (points[i].empty()) {
                values[i].reading = found.presence == polling::Presence::online;
            } else if (found.polled.contains(points[i]) && now() < overdue_at) {
                values[i] = {.reading = found.polled.at(points[i]),
                             .read_at = found.polled_at,
                             .overdue_at = overdue_at};
            }
        }
    }
    polling::Submitted submit(const std::string& device, polling::Job job) override {
        all.at(device).jobs.push_back(std::move(job));
        return polling::Submitted::queued;
    }
    void add_observer(polling::Observer& observer) override { observer_ = &observer; }
    void remove_observer(polling::Observer& /*observer*/) override { observer_ = nullptr; }

private:
    polling::Observer* observer_ = nullptr;
};

} // namespace fieldferry::test
