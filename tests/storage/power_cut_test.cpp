#include <cstdlib>
#include <map>
#include <random>

#include "storage/journal.hpp"
#include "tests/storage/faulty_disk.hpp"
#include "tests/storage/test_buffer.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::storage {
namespace {

/// One full buffer through many power cuts, with an uplink that is sometimes offline.
class PowerCutRun {
public:
    explicit PowerCutRun(std::uint32_t seed) : random_(seed), disk_(seed) {}

    void cut_once() {
        disk_.cut_power_after(static_cast<int>(random_() % (random_() % 4 == 0 ? 30 : 600)));
        const bool online = random_() % 3 == 0;
        while (disk_.has_power()) {
            if (random_() % 20 == 0) {
                buffer_.restart();
            }
            buffer_.add(static_cast<int>(random_() % 12), "tank", 60);
            maybe_run_due_commit();
            buffer_->add_event("alarm", "{}");
            maybe_run_due_commit();
            if (buffer_->flush()) {
                check_newest_stored();
            }
            for (auto count = online ? random_() % 200 : 0; count > 0 && deliver_one(); --count) {
            }
            maybe_run_due_commit();
        }
        buffer_.close();
        disk_.restore_power(buffer_.options.data_dir);
        buffer_.open();

        REQUIRE(buffer_.warnings("damaged") == 0);
        REQUIRE(buffer_->status().stream == stream_);
        REQUIRE(buffer_.commit(1, "tank", 60));
        check_newest_stored();
    }

    /// Every `seq` has arrived with its own values, or is reported as dropped.
    void check_nothing_is_missing() {
        while (deliver_one()) {
        }
        REQUIRE(buffer_->flush());
        // The size limit also removes old reports, once the uplink has delivered them.
        std::set<std::uint64_t> dropped = buffer_.dropped();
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
    /// The seed decides when the commits between flushes run.
    void maybe_run_due_commit() {
        buffer_.advance(Duration{random_() % 500});
        if (random_() % 2 == 0) {
            buffer_.run_due_commit();
        }
    }

    /// A `seq` that was ever stored or sent always has the same values.
    void check_sample(const Sample& sample) {
        const std::int64_t poll = poll_number(sample);
        if (poll < 0 || polls_.try_emplace(sample.seq, poll).first->second != poll) {
            FAIL("seq " << sample.seq << " was poll " << polls_[sample.seq] << ", and now "
                        << poll);
        }
    }

    void check_newest_stored() {
        std::optional<Sample> newest;
        const auto read = read_samples(buffer_.options.data_dir, {.newest_first = true},
                                       [&](const Sample& sample) {
                                           newest = sample;
                                           return false;
                                       });
        if (read && newest) {
            check_sample(*newest);
        }
    }

    bool deliver_one() {
        while (const auto event = buffer_.outbox().next_event()) {
            if (event->event.stream == stream_) {
                reported_.merge(dropped_in(event->event, "tank"));
            }
            buffer_.outbox().delivered(event->ticket);
        }
        const auto next = buffer_.outbox().next_sample();
        // In this test the buffer survives the cut, so what it then sends from memory is ignored.
        if (next && next->sample.stream == stream_) {
            check_sample(next->sample);
            arrived_.insert(next->sample.seq);
            buffer_.outbox().delivered(next->ticket);
        }
        return next.has_value();
    }

    std::mt19937 random_;
    FaultyDisk disk_;
    TestBuffer buffer_{TestBuffer::capped(192)};
    const std::string stream_ = buffer_->status().stream;
    std::map<std::uint64_t, std::int64_t> polls_;
    std::set<std::uint64_t> arrived_;
    std::set<std::uint64_t> reported_; ///< to the uplink, as dropped
};

int cut_count() {
    const char* wanted = std::getenv("POWER_CUTS");
    const int cuts = wanted != nullptr ? std::stoi(wanted) : 25;
    REQUIRE(cuts > 0);
    return cuts;
}

void cut_buffer(int cuts) {
    constexpr int cuts_per_run = 25;
    for (int done = 0; done < cuts; done += cuts_per_run) {
        const auto seed = static_cast<std::uint32_t>(test_seed() + done);
        INFO("seed " << seed);
        PowerCutRun run(seed);
        for (int cut = 0; cut < cuts_per_run; ++cut) {
            run.cut_once();
        }
        run.check_nothing_is_missing();
    }
}

/// Each commit has an outcome and a note with its id, like a command's.
void cut_journal(int cuts) {
    std::mt19937 random(test_seed());
    FaultyDisk disk(test_seed());
    const test::TempDir folder;
    Steady::time_point now;
    const auto open_journal = [&] {
        return Journal::open(folder.path(), {}, [&] { return now; }).value();
    };
    const auto reply_of = [](int id) { return std::string(id * 37 % 900, 'r'); };
    int committed = 0; // the last command whose commit returned
    int stored = 0;
    for (int cut = 0; cut < cuts; ++cut) {
        disk.cut_power_after(static_cast<int>(random() % (random() % 4 == 0 ? 20 : 300)));
        for (auto journal = open_journal(); disk.has_power();) {
            const std::string id = std::to_string(++stored);
            if (journal->commit(
                    {.notes = {{"last", id}}, .outcomes = {{id, {1, reply_of(stored), true}}}})) {
                committed = stored;
            }
            journal->tidy();
            now += Duration{random() % 10};
        }
        disk.restore_power(folder.path());

        const auto journal = open_journal();
        REQUIRE(journal->take_warning().empty());
        stored = std::stoi(journal->state().get("last").value_or("0"));
        REQUIRE(stored >= committed);
        REQUIRE_FALSE(journal->recall(std::to_string(stored + 1)).value());
        for (int id = cut + 1 < cuts ? std::max(1, stored - 40) : 1; id <= stored; ++id) {
            const std::optional<Outcome> outcome = journal->recall(std::to_string(id)).value();
            if (!outcome || outcome->reply != reply_of(id)) {
                FAIL("command " << id << " is lost after cut " << cut);
            }
        }
    }
    CHECK(committed > cuts);
}

TEST_CASE("power cuts lose no sample that was stored or sent", "[power]") {
    cut_buffer(cut_count());
}

TEST_CASE("power cuts lose no journalled command", "[power]") {
    cut_journal(cut_count());
}

TEST_CASE("a disk that ignores syncs loses samples, and their seq numbers are not reused") {
    FaultyDisk disk;
    TestBuffer buffer;
    const std::string stream = buffer->status().stream;
    disk.set(FaultyDisk::State::ignores_sync);
    for (int round = 0; round < 50; ++round) {
        REQUIRE(buffer.commit());
    }
    disk.cut_power_after(0);
    buffer.close();
    disk.restore_power(buffer.options.data_dir);
    disk.set(FaultyDisk::State::healthy);
    buffer.open();

    CHECK(buffer.drain().size() < 50);
    CHECK(buffer->status().stream != stream);
}

} // namespace
} // namespace fieldferry::storage
