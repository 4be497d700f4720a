#include <algorithm>
#include <random>

#include "tests/storage/rig.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/eventually.hpp"

namespace fieldferry::storage {
namespace {

namespace fs = std::filesystem;

constexpr std::uint64_t backlog_size = 600;

/// A buffer with a backlog, to be damaged.
struct Victim {
    Rig rig;
    std::string stream = rig->status().stream;

    Victim() {
        for (std::uint64_t added = 0; added < backlog_size; added += 20) {
            rig.commit(20, "tank", 40);
        }
    }

    /// Drains it as an uplink would, and returns the old stream's numbers that arrived. No value is
    /// ever wrong, no number comes with two polls, and new samples flow.
    Seqs survivors() {
        Seqs seqs;
        bool live = false;
        REQUIRE(test::eventually([&] {
            rig.commit(1, "pump");
            for (const Sample& sample : rig.drain()) {
                const bool old = sample.layout->device == "tank";
                if (poll_number(sample) < 0 ||
                    (old && poll_number(sample) != static_cast<std::int64_t>(sample.seq))) {
                    FAIL("seq " << sample.seq << " has wrong values");
                }
                old ? seqs.push_back(sample.seq) : void(live = true);
            }
            return live && rig.outbox().backlog().samples == 0 && rig->flush();
        }));
        return seqs;
    }

    void check_was_reset() {
        const std::vector<Event> resets = rig.events("buffer_reset");
        REQUIRE(resets.size() == 1);
        CHECK(rig->status().stream != stream);
        CHECK(resets[0].stream == rig->status().stream);
        CHECK(rig.outbox().backlog().events > 0);
    }
};

TEST_CASE_METHOD(Victim,
                 "a truncated file is set aside, and the rest is saved and the loss named") {
    rig.close();
    fs::resize_file(rig.file(), fs::file_size(rig.file()) / 2);
    const std::string damaged = file_contents(rig.file());
    rig.open();

    const Seqs saved = survivors();
    check_was_reset();
    CHECK(saved.size() > backlog_size / 4);
    CHECK(saved.size() + rig.dropped().size() == backlog_size);
    CHECK(detail_of(rig.events("dropped").at(0), "of_stream") == stream);
    CHECK(file_contents(rig.file(".damaged")) == damaged);
}

TEST_CASE_METHOD(Victim, "damage amid a backlog costs only the blocks that it hits") {
    rig.restart();
    const bool running = GENERATE(false, true);
    running ? void() : rig.close();
    garble(rig.file(), fs::file_size(rig.file()) / 2, 1000);
    running ? void() : rig.open();

    const Seqs saved = survivors();
    check_was_reset();
    CHECK(std::is_sorted(saved.begin(), saved.end()));
    CHECK(saved.size() >= backlog_size - 100);
    CHECK(saved.size() + rig.dropped().size() == backlog_size);
}

TEST_CASE_METHOD(Victim, "a file with nothing readable is replaced, and one copy at most is kept") {
    const std::uint64_t size = GENERATE(0, 50, 20'000);
    for (int time = 0; time < 2; ++time) {
        rig.close();
        fs::resize_file(rig.file(), size);
        garble(rig.file(), 0, static_cast<std::size_t>(size));
        rig.open();
        CHECK(survivors().empty());
        check_was_reset();
    }
    rig.close();
    const auto is_copy = [](const fs::directory_entry& entry) {
        return entry.path().string().find("damaged") != std::string::npos &&
               entry.file_size() >= 20'000;
    };
    CHECK(std::count_if(fs::directory_iterator(rig.options.data_dir), {}, is_copy) <= 1);
    CHECK(fs::file_size(rig.file(".damaged")) == size);
}

TEST_CASE_METHOD(Victim, "a WAL that was damaged after a crash does not bring numbers back") {
    rig.kill();
    const std::uint64_t half = fs::file_size(rig.file("-wal")) / 2;
    switch (GENERATE(0, 1, 2)) {
    case 0: fs::resize_file(rig.file("-wal"), half); break;
    case 1: garble(rig.file("-wal"), half, 10); break;
    default: fs::remove(rig.file("-wal"));
    }
    rig.open();
    CHECK(survivors().size() < backlog_size);
    check_was_reset();
}

TEST_CASE_METHOD(Victim, "a file that is removed while in use is copied from its descriptor") {
    switch (GENERATE(0, 1, 2)) {
    case 0: fs::remove(rig.file()); break;
    case 1: fs::remove(rig.file("-wal")); break;
    default: fs::remove_all(rig.options.data_dir);
    }
    CHECK(rig.commit(1, "pump"));
    rig->flush();
    rig.kill();
    rig.open();
    CHECK(survivors() == seq_range(1, backlog_size));
    check_was_reset();
}

TEST_CASE_METHOD(Victim, "files that are truncated while in use are replaced") {
    const fs::path file = rig.file(GENERATE("", "-wal"));
    const std::uint64_t size = GENERATE(0, 5000);
    if (file == rig.file()) {
        rig.restart(); // so that the WAL does not hold everything
    }
    fs::resize_file(file, size);
    const Seqs saved = survivors();
    check_was_reset();
    CHECK(saved.size() + rig.dropped().size() == backlog_size);
}

TEST_CASE_METHOD(Victim,
                 "a file that was deleted while the agent was stopped is simply made anew") {
    rig.close();
    fs::remove(rig.file());
    rig.open();
    CHECK(survivors().empty());
    CHECK(rig->status().stream != stream);
    CHECK(rig.warnings("damaged") == 0);
}

TEST_CASE_METHOD(Victim, "a guest leaves damage for the agent to mend") {
    rig.close();
    fs::resize_file(rig.file(), fs::file_size(rig.file()) / 2);
    const std::string damaged = file_contents(rig.file());
    rig.options.guest = true;
    rig.open();
    rig->add_event("command", "{}");
    CHECK_FALSE(rig->flush());
    rig.close();
    CHECK(file_contents(rig.file()) == damaged);
}

TEST_CASE_METHOD(Victim, "random damage never gives a wrong value or stops new samples") {
    std::mt19937 random(test_seed());
    rig.close();
    const fs::path whole = rig.options.data_dir.string() + "-whole";
    fs::copy(rig.options.data_dir, whole);
    for (int attempt = 0; attempt < 12; ++attempt) {
        fs::remove_all(rig.options.data_dir);
        fs::copy(whole, rig.options.data_dir);
        // The tables' roots are at the start.
        const std::uint64_t offset =
            random() % (attempt % 2 == 0 ? 6000 : fs::file_size(rig.file()));
        const std::size_t size = 1 + random() % (attempt % 3 == 0 ? 2000 : 8);
        INFO(size << " bytes at " << offset);
        garble(rig.file(), offset, size);
        rig.open();
        if (survivors().size() < backlog_size) {
            CHECK(rig->status().stream != stream);
        }
        rig.close();
    }
}

} // namespace
} // namespace fieldferry::storage
