#include <map>
#include <random>

#include "tests/storage/faulty_disk.hpp"
#include "tests/storage/test_buffer.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::storage {
namespace {

/// Compares the buffer with a model: a list of samples, and sets of positions in it.
class ModelRun {
public:
    explicit ModelRun(std::uint32_t seed) : random_(seed), disk_(seed) { reconnect_all(); }

    void step() {
        // The seed decides when the commits between flushes run.
        buffer_.advance(Duration{pick(2000)});
        if (pick(2) == 0) {
            buffer_.run_due_commit();
        }
        const std::string name = pick(2) == 0 ? "ordered" : "live";
        Uplink& uplink = uplinks_[name];
        Outbox& outbox = buffer_.outbox(name);
        switch (pick(16)) {
        case 0: restart(); break;
        case 1:
            outbox.rewind();
            uplink.reconnect();
            break;
        case 2: resend(name, uplink); break;
        case 3: undeliver_one(outbox, uplink); break;
        case 4: acknowledge_one(outbox, uplink, true); break;
        case 5:
        case 6:
        case 7: poll(); break;
        case 8:
        case 9:
        case 10:
            for (auto count = pick(12); count > 0; --count) {
                acknowledge_one(outbox, uplink, false);
            }
            break;
        default:
            for (auto count = pick(10); count > 0 && take(outbox, uplink, name == "live");
                 --count) {
            }
        }
        REQUIRE(buffer_.outbox(name).backlog().samples == uplink.undelivered.size());
        REQUIRE(buffer_.outbox(name).backlog().dropped == uplink.dropped.size());
    }

    void finish() {
        restart();
        for (auto& [name, uplink] : uplinks_) {
            while (take(buffer_.outbox(name), uplink, name == "live")) {
            }
            std::map<std::string, std::set<std::uint64_t>> dropped;
            for (const std::size_t position : uplink.dropped) {
                dropped[samples_[position].device].insert(samples_[position].seq);
            }
            for (const auto& [device, last] : counters_) {
                CHECK(buffer_.dropped(device, name) == dropped[device]);
            }
        }
        CHECK(buffer_.stored().size() == samples_.size());
    }

private:
    struct ExpectedSample {
        std::string device;
        std::uint64_t seq = 0;
        std::optional<Timestamp> ts; ///< when first taken
    };

    struct Uplink {
        std::set<std::size_t> undelivered;
        std::set<std::size_t> old;  ///< not taken: from before it connected, or to be resent
        std::set<std::size_t> live; ///< not taken: the rest
        std::map<std::size_t, Ticket> in_flight;
        std::map<std::size_t, Ticket> acknowledged;
        std::multiset<std::size_t> dropped;

        void reconnect() {
            old = undelivered;
            live.clear();
            in_flight.clear();
        }

        void mark_undelivered(std::size_t position) {
            if (undelivered.insert(position).second) {
                old.insert(position);
            }
        }
    };

    std::size_t pick(std::size_t choices) { return random_() % choices; }
    std::string any_device() { return "device" + std::to_string(pick(3)); }

    template <typename Map> auto take_any(Map& map) {
        return map.extract(std::next(map.begin(), static_cast<std::ptrdiff_t>(pick(map.size()))));
    }

    void poll() {
        for (auto count = pick(8); count > 0; --count) {
            const std::string device = any_device();
            buffer_.add(1, device, pick(20) == 0 ? 4 : 3);
            for (auto& [name, uplink] : uplinks_) {
                uplink.undelivered.insert(samples_.size());
                uplink.live.insert(samples_.size());
            }
            samples_.push_back({device, ++counters_[device], {}});
        }
        REQUIRE(buffer_->flush());
    }

    bool take(Outbox& outbox, Uplink& uplink, bool live_first) {
        const auto next = outbox.next_sample();
        REQUIRE(next.has_value() == !(uplink.old.empty() && uplink.live.empty()));
        if (!next) {
            return false;
        }
        const bool live =
            uplink.old.empty() ||
            (!uplink.live.empty() && (live_first || *uplink.live.begin() < *uplink.old.begin()));
        std::set<std::size_t>& from = live ? uplink.live : uplink.old;
        const std::size_t position = from.extract(from.begin()).value();
        ExpectedSample& expected = samples_[position];
        expected.ts = expected.ts.value_or(next->sample.ts);
        const Sample& given = next->sample;
        REQUIRE((given.layout->device == expected.device && given.seq == expected.seq &&
                 given.ts == expected.ts && next->backfill != live &&
                 poll_number(given) == static_cast<std::int64_t>(expected.seq)));
        uplink.in_flight[position] = next->ticket;
        return true;
    }

    void acknowledge_one(Outbox& outbox, Uplink& uplink, bool give_up) {
        if (uplink.in_flight.empty()) {
            return;
        }
        auto message = take_any(uplink.in_flight);
        uplink.undelivered.erase(message.key());
        if (give_up) {
            outbox.set_aside(message.mapped(), "too_large");
            uplink.dropped.insert(message.key());
        } else {
            outbox.delivered(message.mapped());
            uplink.acknowledged.insert(std::move(message));
        }
    }

    void undeliver_one(Outbox& outbox, Uplink& uplink) {
        if (!uplink.acknowledged.empty()) {
            const auto message = take_any(uplink.acknowledged);
            outbox.undeliver(message.mapped());
            uplink.mark_undelivered(message.key());
        }
    }

    void resend(const std::string& name, Uplink& uplink) {
        const std::string device = any_device();
        const std::uint64_t from = pick(samples_.size() / 2 + 2);
        const std::uint64_t to = from + pick(6);
        std::uint64_t count = 0;
        for (std::size_t position = 0; position < samples_.size(); ++position) {
            const ExpectedSample& sample = samples_[position];
            if (sample.device == device && from <= sample.seq && sample.seq <= to) {
                uplink.mark_undelivered(position);
                ++count;
            }
        }
        REQUIRE(buffer_->resend(name, device, from, to) == count);
    }

    void restart() {
        if (pick(2) == 0) {
            REQUIRE(buffer_->flush());
            buffer_.simulate_kill();
        }
        buffer_.restart();
        reconnect_all();
    }

    void reconnect_all() {
        for (const std::string name : {"ordered", "live"}) {
            buffer_.outbox(name, name == "live" ? Replay::live_first : Replay::oldest_first);
            uplinks_[name].reconnect();
            uplinks_[name].acknowledged.clear();
        }
    }

    std::mt19937 random_;
    FaultyDisk disk_; ///< healthy: it only seeds SQLite and skips real syncs
    TestBuffer buffer_{TestBuffer::default_limits, {"ordered", "live"}};
    std::vector<ExpectedSample> samples_;
    std::map<std::string, std::uint64_t> counters_;
    std::map<std::string, Uplink> uplinks_;
};

TEST_CASE("the buffer agrees with a simple model under random acknowledgements") {
    for (std::uint32_t seed = test_seed(); seed < test_seed() + 3; ++seed) {
        INFO("seed " << seed);
        ModelRun run(seed);
        for (int step = 0; step < 300; ++step) {
            run.step();
        }
        run.finish();
    }
}

} // namespace
} // namespace fieldferry::storage
