#include "tests/simulation/seed.hpp"

#include <algorithm>
#include <cstdio>
#include <deque>
#include <filesystem>

#include "tests/simulation/timeline.hpp"
#include "tests/simulation/world/world.hpp"

namespace fieldferry::sim {
namespace {

/// Sends the agent's log to the timeline. Sanitizers write to the descriptor, and are still seen.
void capture_log(History& history) {
    cookie_io_functions_t functions{};
    functions.write = [](void* cookie, const char* bytes, std::size_t size) {
        std::string_view line{bytes, size};
        line.remove_prefix(line.find(' ') + 1); // the time of day
        static_cast<History*>(cookie)->remarks.push_back(
            {scheduler::now(),
             fmt::format("log {}", line.substr(0, line.find('\n'))),
             {},
             Remark::Kind::detail});
        return static_cast<ssize_t>(size);
    };
    stderr = fopencookie(&history, "w", functions);
    std::setvbuf(stderr, nullptr, _IONBF, 0);
}

[[noreturn]] void report_exception() {
    try {
        if (const auto exception = std::current_exception()) {
            std::rethrow_exception(exception);
        }
    } catch (const std::exception& error) {
        fmt::print("uncaught exception at {}: {}\n", seconds(scheduler::now()), error.what());
    } catch (...) {
        fmt::print("uncaught exception at {}\n", seconds(scheduler::now()));
    }
    std::fflush(stdout);
    std::abort();
}

struct Chosen {
    const Activity& activity;
    Random random;
};

/// Runs the world to its end, and through a last stop.
void simulate(World& world, Verdict& verdict) {
    world.agent.start();
    scheduler::at(World::length, [&] {
        world.remark("the agent is told to stop, for the last time");
        world.agent.stop();
    });
    const std::string error = scheduler::run_until(World::length + AgentProcess::stop_timeout + 1s);
    world.history.end = scheduler::now();
    if (!error.empty()) {
        verdict.fail({"busy loop", scheduler::now(), error});
    } else if (world.agent.is_running()) {
        verdict.fail({"deadlock", scheduler::now(), scheduler::describe_threads()});
    }
}

} // namespace

SeedResult run_seed(std::uint64_t seed, Detail detail, const std::set<std::string>& without) {
    std::set_terminate(report_exception);
    std::filesystem::create_directory("data");
    scheduler::start(seed);
    Random site_random{seed, "site"};
    Site site = make_site(site_random);

    std::deque<Chosen> activities;
    std::string names;
    for (const auto& [name, activity] : Registered<Activity>::all()) {
        if (Random random{seed, name};
            random.percent(activity.percent) && !without.contains(name)) {
            Chosen& chosen = activities.emplace_back(Chosen{activity, random});
            names += (names.empty() ? "" : ", ") + name;
            if (activity.extend_site != nullptr) {
                activity.extend_site(site, chosen.random);
            }
        }
    }
    // Never destroyed: killed threads refer to it.
    World& world = *new World{site, seed};
    capture_log(world.history);
    for (Chosen& chosen : activities) {
        chosen.activity.start(world, chosen.random);
    }

    Verdict verdict;
    simulate(world, verdict);
    if (verdict.failures().empty()) {
        const Facts facts{world.history};
        for (const auto& entry : Registered<Check>::all()) {
            entry.second.run(facts, verdict);
        }
    }
    SeedResult result{.hash = world.history.hash()};
    for (const auto& entry : verdict.failures()) {
        result.failures.push_back(entry.second);
    }
    std::ranges::stable_sort(result.failures, {}, &Failure::time);

    if (detail >= Detail::timeline || (detail == Detail::on_failure && !result.failures.empty())) {
        fmt::print("# Seed {}: {}\n{}\n{}\n", seed, names, site.yaml(),
                   detail == Detail::on_failure
                       ? short_timeline(world.history, result.failures.front())
                       : whole_timeline(world.history, detail == Detail::wire));
    }
    return result;
}

} // namespace fieldferry::sim
