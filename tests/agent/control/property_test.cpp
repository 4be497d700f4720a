#include <array>
#include <cstdlib>
#include <random>

#include <fmt/core.h>

#include "tests/agent/control/rig.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::test {
namespace {

using control::Status;

config::AlarmSettings busy_alarm() {
    config::AlarmSettings alarm = Rig::tank_full();
    alarm.hold.push_back({{"far", "brake"}, true});
    alarm.on_raise = {{{"io", "up"}, false}, {{"io", "siren"}, true}};
    alarm.on_clear = {{{"far", "brake"}, false}, {{"io", "down"}, true}};
    return alarm;
}

/// Random commands, alarms, failures and restarts, with a random interleaving of threads. A command
/// without `for` also sets `count` to its own number, which shows how often it was executed.
class RandomRun {
public:
    RandomRun(unsigned seed, std::map<std::string, int>& outcome_counts)
        : random_(seed), disk_fails_(seed % 4 == 0), outcome_counts_(outcome_counts) {
        rig_.wall_clock_stuck = seed % 2 == 0;
        rig_.on_write = [this](const config::Assignment& write) { check_write(write); };
        rig_.journal.around_commit = [this] {
            if (may_crash_ && random_below(60) == 0) {
                throw Crash{};
            }
        };
    }

    void inject_faults() {
        for (int i = 0; i < 500; ++i) {
            may_crash_ = true;
            try {
                act();
            } catch (const Crash&) {
                restart();
            }
        }
        may_crash_ = false;
    }

    void end_faults() {
        rig_.journal.broken = false;
        for (auto& device : rig_.registry.all) {
            device.second.behaviour = Behaviour::normal;
        }
        for (std::size_t i = 0; i < sent_.size(); ++i) {
            deliver(i); // resend, like a sender that missed the reply
            rig_.run_until_idle();
        }
        rig_.advance(130s);
    }

    void check_end() {
        REQUIRE(unanswered_ == 0);
        for (std::size_t i = 0; i < sent_.size(); ++i) {
            check_command(i);
        }
        bool hold_is_blocked = false; // it cancels a restore only once it is verified
        for (const control::Override& rule : rig_.gate->status().overrides) {
            REQUIRE(rule.kind != "restore");
            const bool blocked = rule.point.point == "brake" && switches_on() > 0;
            REQUIRE((blocked || rig_.value(rule.point.device, rule.point.point) == rule.value));
            hold_is_blocked = hold_is_blocked || (blocked && !rig_.on("far", "brake"));
        }
        for (const auto& note : rig_.journal.notes) {
            CAPTURE(note.first, note.second);
            REQUIRE((note.first.starts_with("alarm/") || note.first.starts_with("outage/") ||
                     (hold_is_blocked && note.first == "restore/far.brake")));
        }
    }

    /// All that the run wrote, answered and reported, in order.
    [[nodiscard]] std::vector<std::string> trace() const {
        std::vector<std::string> lines = rig_.writes;
        for (const Sent& sent : sent_) {
            for (const control::Reply& reply : sent.replies) {
                lines.push_back(to_json(reply));
            }
        }
        for (const Rig::Event& event : rig_.events) {
            lines.push_back(event.details);
        }
        return lines;
    }

private:
    struct Sent {
        std::string payload;
        bool counted = false;
        int writes = 0;
        std::vector<control::Reply> replies;
    };

    std::size_t random_below(std::size_t limit) { return random_() % limit; }

    void act() {
        const std::string device = std::array{"io", "io", "far", "tank"}[random_below(4)];
        FakeDevice& chosen = rig_.registry.all[device];
        const std::size_t choice = random_below(100);
        if (choice < 32) {
            rig_.step();
        } else if (choice < 50) {
            (random_below(4) > 0 ? rig_.journal_thread : rig_.buffer_thread).run_one();
        } else if (choice < 72) {
            chosen.run_job();
        } else if (choice < 78) {
            send_random_command();
        } else if (choice < 81 && !sent_.empty()) {
            deliver(sent_.size() - 1 - random_below(std::min<std::size_t>(sent_.size(), 4)));
        } else if (choice < 84) {
            chosen.behaviour =
                random_below(3) > 0 ? Behaviour::normal : static_cast<Behaviour>(random_below(6));
        } else if (choice < 85) {
            rig_.value("tank", "level") = random_below(3) == 0 ? 5.0 : 1.0;
        } else if (choice < 90) {
            rig_.registry.poll(device);
        } else if (choice < 93) {
            finish_disk_work();
            rig_.now += Duration{random_below(6000)};
        } else if (choice < 96) {
            rig_.advance(Duration{random_below(8000)});
        } else if (choice < 97) {
            rig_.set_reachable(random_below(2) == 0);
        } else if (choice < 98) {
            rig_.journal.broken = disk_fails_ && !rig_.journal.broken;
        } else if (choice < 99) {
            restart();
        } else {
            rig_.gate->stop(rig_.now + Duration{500 * random_below(2)});
            rig_.advance(30s);
            REQUIRE(rig_.gate->stopped());
            REQUIRE(unanswered_ == 0);
            restart();
        }
    }

    /// A disk that hangs counts as failed, which only some of the runs allow for.
    void finish_disk_work() {
        while (!disk_fails_ && (rig_.journal_thread.run_one() || rig_.step())) {
        }
    }

    void send_random_command() {
        std::array points{"io.up", "io.down", "far.brake", "io.pump"};
        std::string set;
        for (std::size_t i = 0, count = 1 + random_below(2); i < count; ++i) {
            std::swap(points[i], points[i + random_below(points.size() - i)]);
            set += fmt::format(R"({}"{}":{})", i > 0 ? "," : "", points[i], random_below(2) == 0);
        }
        const std::size_t number = sent_.size();
        const bool counted = random_below(3) > 0;
        const std::string suffix = counted ? fmt::format(R"(,"io.count":{}}})", number)
                                           : fmt::format(R"(}},"for":"{}s")", 1 + random_below(20));
        sent_.push_back(
            {fmt::format(R"({{"id":"c{}","set":{{{}{}}})", number, set, suffix), counted});
        deliver(number);
    }

    void deliver(std::size_t number) {
        ++unanswered_;
        rig_.gate->submit({.payload = sent_[number].payload, .arrived = rig_.now},
                          [this, number, answered = std::make_shared<bool>()](const auto& reply) {
                              REQUIRE(!std::exchange(*answered, true));
                              --unanswered_;
                              sent_[number].replies.push_back(reply);
                          });
    }

    void restart() {
        may_crash_ = false;
        unanswered_ = 0;
        rig_.events_stored += random_below(rig_.events.size() - rig_.events_stored + 1);
        random_below(4) == 0 ? rig_.reboot() : rig_.crash();
    }

    int switches_on() {
        return int{rig_.on("io", "up")} + int{rig_.on("io", "down")} + int{rig_.on("far", "brake")};
    }

    void check_write(const config::Assignment& write) {
        REQUIRE(switches_on() <= 1);
        if (write.target.point == "count") {
            const auto number = static_cast<std::size_t>(std::get<std::int64_t>(write.value));
            REQUIRE(++sent_.at(number).writes == 1);
            REQUIRE(rig_.journal.notes.contains(fmt::format("pending/c{}", number)));
        }
    }

    void check_command(std::size_t number) {
        const Sent& sent = sent_[number];
        INFO(sent.payload);
        const control::Reply& last = sent.replies.back();
        ++outcome_counts_[std::string{to_string(last.status)} + ' ' + last.code];
        if (sent.counted && last.status == Status::ok) {
            REQUIRE(sent.writes == 1);
        }
        if (last.status == Status::rejected || last.status == Status::expired) {
            REQUIRE(sent.writes == 0);
        }
        if (disk_fails_) {
            return; // a crash may then lose an outcome, but never the intent
        }
        for (const control::Reply& reply : sent.replies) {
            REQUIRE(to_json(reply) == to_json(last));
        }
        const auto audit = rig_.events_with("command", fmt::format(R"("id":"c{}")", number));
        REQUIRE(audit.size() == 1);
        REQUIRE_THAT(audit[0], ContainsSubstring(fmt::format("\"{}\"", to_string(last.status))));
    }

    std::mt19937 random_;
    bool disk_fails_;
    bool may_crash_ = false;
    std::map<std::string, int>& outcome_counts_;
    std::vector<Sent> sent_;
    int unanswered_ = 0; ///< in this run of the gate
    Rig rig_{{busy_alarm()}};
};

TEST_CASE("random faults never repeat a write, violate an interlock or lose a reply") {
    const char* asked = std::getenv("FIELDFERRY_SEEDS");
    const auto seeds = asked != nullptr ? std::strtoul(asked, nullptr, 10) : 40;
    std::map<std::string, int> outcome_counts;
    for (unsigned seed = 1; seed <= seeds; ++seed) {
        CAPTURE(seed);
        RandomRun run(seed, outcome_counts);
        run.inject_faults();
        run.end_faults();
        run.check_end();
    }
    for (const char* outcome :
         {"ok ", "rejected interlock", "rejected storage", "expired expired", "failed mismatch",
          "failed link_down", "unknown timeout", "unknown interrupted"}) {
        CAPTURE(outcome);
        CHECK(outcome_counts[outcome] > 0); // otherwise the faults are too mild to test anything
    }
}

TEST_CASE("a random run depends only on its seed") {
    const auto trace_of = [](unsigned seed) {
        std::map<std::string, int> outcome_counts;
        RandomRun run(seed, outcome_counts);
        run.inject_faults();
        run.end_faults();
        return run.trace();
    };
    const auto first = trace_of(22);
    CHECK(trace_of(23) != first);
    CHECK(trace_of(22) == first);
}

} // namespace
} // namespace fieldferry::test
