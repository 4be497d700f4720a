#include <cstdlib>
#include <map>
#include <random>

#include "storage/journal.hpp"
#include "tests/storage/faulty_disk.hpp"
#include "tests/storage/rig.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::storage {
namespace {

/// One buffer's life through many power cuts, at its size cap, with an uplink that comes and goes.
class BufferCuts {
public:
    explicit BufferCuts(std::uint32_t seed) : random_(seed), disk_(seed) {}

    void cut_once() {
        disk_.cut_power_after(static_cast<int>(random_() % (random_() % 4 == 0 ? 30 : 600)));
        const bool online = random_() % 3 == 0;
        while (disk_.has_power()) {
            if (random_() % 20 == 0) {
                rig_.restart();
            }
            rig_.add(static_cast<int>(random_() % 12), "tank", 60);
            rig_->add_event("alarm", "{}");
            if (rig_->flush()) {
                note_stored();
            }
            for (auto count = online ? random_() % 200 : 0; count > 0 && deliver_one(); --count) {
            }
        }
        rig_.close();
        disk_.restore_power(rig_.options.data_dir);
        rig_.open();

        REQUIRE(rig_.warnings("damaged") == 0);
        REQUIRE(rig_->status().stream == stream_);
        REQUIRE(rig_.commit(1, "tank", 60));
        note_stored();
    }

    /// Every number has arrived with its own values, or is named as dropped.
    void check_nothing_is_missing() {
        while (deliver_one()) {
        }
        REQUIRE(rig_->flush());
        // The cap also takes old reports from the buffer, once the uplink has had them.
        std::set<std::uint64_t> dropped = rig_.dropped();
        dropped.merge(reported_);
        Seqs missing;
        for (const std::uint64_t seq : seq_range(1, polls_.rbegin()->first)) {
            if (!arrived_.contains(seq) && !dropped.contains(seq)) {
                missing.push_back(seq);
            }
        }
        CHECK(missing.empty());
        CHECK(arrived_.size() > polls_.rbegin()->first / 4);
    }

private:
    /// A number that was ever stored or given out keeps its poll.
    void note(const Sample& sample) {
        const std::int64_t poll = poll_number(sample);
        if (poll < 0 || polls_.try_emplace(sample.seq, poll).first->second != poll) {
            FAIL("seq " << sample.seq << " was poll " << polls_[sample.seq] << ", and now "
                        << poll);
        }
    }

    void note_stored() {
        std::optional<Sample> newest;
        const auto read =
            read_samples(rig_.options.data_dir, {.newest_first = true}, [&](const Sample& sample) {
                newest = sample;
                return false;
            });
        if (read && newest) {
            note(*newest);
        }
    }

    bool deliver_one() {
        while (const auto event = rig_.outbox().next_event()) {
            if (event->event.stream == stream_) {
                reported_.merge(dropped_in(event->event, "tank"));
            }
            rig_.outbox().delivered(event->ticket);
        }
        const auto next = rig_.outbox().next_sample();
        // The agent outlives the cut here, and what it then sends from memory is no evidence.
        if (next && next->sample.stream == stream_) {
            note(next->sample);
            arrived_.insert(next->sample.seq);
            rig_.outbox().delivered(next->ticket);
        }
        return next.has_value();
    }

    std::mt19937 random_;
    FaultyDisk disk_;
    Rig rig_{Rig::capped(192)};
    const std::string stream_ = rig_->status().stream;
    std::map<std::uint64_t, std::int64_t> polls_;
    std::set<std::uint64_t> arrived_;
    std::set<std::uint64_t> reported_; ///< to the uplink, as dropped
};

int wanted_cuts() {
    const char* wanted = std::getenv("POWER_CUTS");
    const int cuts = wanted != nullptr ? std::stoi(wanted) : 25;
    REQUIRE(cuts > 0);
    return cuts;
}

void cut_buffer(int cuts) {
    constexpr int cuts_in_a_life = 25;
    for (int done = 0; done < cuts; done += cuts_in_a_life) {
        const auto seed = static_cast<std::uint32_t>(test_seed() + done);
        INFO("seed " << seed);
        BufferCuts life(seed);
        for (int cut = 0; cut < cuts_in_a_life; ++cut) {
            life.cut_once();
        }
        life.check_nothing_is_missing();
    }
}

/// Each commit holds an outcome and a note that names it, as a command's does.
void cut_journal(int cuts) {
    std::mt19937 random(test_seed());
    FaultyDisk disk(test_seed());
    const test::TempDir folder;
    const auto reply_of = [](int id) { return std::string(id * 37 % 900, 'r'); };
    int promised = 0; // the last command whose commit returned
    int stored = 0;
    for (int cut = 0; cut < cuts; ++cut) {
        disk.cut_power_after(static_cast<int>(random() % (random() % 4 == 0 ? 20 : 300)));
        for (auto journal = Journal::open(folder.path()).value(); disk.has_power();) {
            const std::string id = std::to_string(++stored);
            if (journal->commit(
                    {.notes = {{"last", id}}, .outcomes = {{id, {1, reply_of(stored), true}}}})) {
                promised = stored;
            }
            journal->tidy();
        }
        disk.restore_power(folder.path());

        const auto journal = Journal::open(folder.path()).value();
        REQUIRE(journal->take_warning().empty());
        stored = std::stoi(journal->state().get("last").value_or("0"));
        REQUIRE(stored >= promised);
        REQUIRE_FALSE(journal->recall(std::to_string(stored + 1)).value());
        for (int id = cut + 1 < cuts ? std::max(1, stored - 40) : 1; id <= stored; ++id) {
            const std::optional<Outcome> outcome = journal->recall(std::to_string(id)).value();
            if (!outcome || outcome->reply != reply_of(id)) {
                FAIL("command " << id << " is lost after cut " << cut);
            }
        }
    }
    CHECK(promised > cuts);
}

TEST_CASE("power cuts take no sample that was stored or given out", "[power]") {
    cut_buffer(wanted_cuts());
}

TEST_CASE("power cuts take no journalled command", "[power]") {
    cut_journal(wanted_cuts());
}

TEST_CASE("a disk that lies about syncs loses samples, and their numbers are not given again") {
    FaultyDisk disk;
    Rig rig;
    const std::string stream = rig->status().stream;
    disk.set(FaultyDisk::State::lying);
    for (int round = 0; round < 50; ++round) {
        REQUIRE(rig.commit());
    }
    disk.cut_power_after(0);
    rig.close();
    disk.restore_power(rig.options.data_dir);
    disk.set(FaultyDisk::State::healthy);
    rig.open();

    CHECK(rig.drain().size() < 50);
    CHECK(rig->status().stream != stream);
}

} // namespace
} // namespace fieldferry::storage
