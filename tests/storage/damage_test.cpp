#include <algorithm>
#include <random>

#include "tests/storage/faulty_disk.hpp"
#include "tests/storage/test_buffer.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::storage {
namespace {

namespace fs = std::filesystem;

constexpr std::uint64_t backlog_size = 600;

/// A buffer with a backlog, to be damaged.
struct DamageFixture {
    FaultyDisk disk{test_seed()}; ///< healthy: it only seeds SQLite and skips real syncs
    TestBuffer buffer;
    std::string stream = buffer->status().stream;

    DamageFixture() {
        for (std::uint64_t added = 0; added < backlog_size; added += 20) {
            buffer.commit(20, "tank", 40);
        }
    }

    /// Drains it as an uplink would, and returns the old stream's `seq` numbers that arrived.
    /// Checks that no value is wrong, that no `seq` is reused, and that new samples arrive.
    Seqs drain_surviving() {
        Seqs seqs;
        bool live = false;
        for (int rounds = 0; !live || buffer.outbox().backlog().samples != 0 || !buffer->flush();
             ++rounds) {
            REQUIRE(rounds < 20);
            buffer.commit(1, "pump");
            for (const Sample& sample : buffer.drain()) {
                const bool old = sample.layout->device == "tank";
                if (poll_number(sample) < 0 ||
                    (old && poll_number(sample) != static_cast<std::int64_t>(sample.seq))) {
                    FAIL("seq " << sample.seq << " has wrong values");
                }
                old ? seqs.push_back(sample.seq) : void(live = true);
            }
        }
        return seqs;
    }

    void check_was_reset() {
        const std::vector<Event> resets = buffer.events("buffer_reset");
        REQUIRE(resets.size() == 1);
        CHECK(buffer->status().stream != stream);
        CHECK(resets[0].stream == buffer->status().stream);
        CHECK(buffer.outbox().backlog().events > 0);
    }
};

TEST_CASE_METHOD(DamageFixture,
                 "a truncated file is replaced, its readable part saved and the loss reported") {
    buffer.close();
    fs::resize_file(buffer.file(), fs::file_size(buffer.file()) / 2);
    const std::string damaged = file_contents(buffer.file());
    buffer.open();

    const Seqs saved = drain_surviving();
    check_was_reset();
    CHECK(saved.size() > backlog_size / 4);
    CHECK(saved.size() + buffer.dropped().size() == backlog_size);
    CHECK(event_field(buffer.events("dropped").at(0), "of_stream") == stream);
    CHECK(file_contents(buffer.file(".damaged")) == damaged);
}

TEST_CASE_METHOD(DamageFixture, "damage within a backlog loses only the damaged blocks") {
    buffer.restart();
    const bool running = GENERATE(false, true);
    running ? void() : buffer.close();
    corrupt_bytes(buffer.file(), fs::file_size(buffer.file()) / 2, 1000);
    running ? touch_later(buffer.file()) : buffer.open();

    const Seqs saved = drain_surviving();
    check_was_reset();
    CHECK(std::is_sorted(saved.begin(), saved.end()));
    CHECK(saved.size() >= backlog_size - 100);
    CHECK(saved.size() + buffer.dropped().size() == backlog_size);
}

TEST_CASE_METHOD(DamageFixture,
                 "a file with nothing readable is replaced, and one copy at most is kept") {
    const std::uint64_t size = GENERATE(0, 50, 20'000);
    for (int time = 0; time < 2; ++time) {
        buffer.close();
        fs::resize_file(buffer.file(), size);
        corrupt_bytes(buffer.file(), 0, static_cast<std::size_t>(size));
        buffer.open();
        CHECK(drain_surviving().empty());
        check_was_reset();
    }
    buffer.close();
    const auto is_copy = [](const fs::directory_entry& entry) {
        return entry.path().string().find("damaged") != std::string::npos &&
               entry.file_size() >= 20'000;
    };
    CHECK(std::count_if(fs::directory_iterator(buffer.options.data_dir), {}, is_copy) <= 1);
    CHECK(fs::file_size(buffer.file(".damaged")) == size);
}

TEST_CASE_METHOD(DamageFixture,
                 "a WAL that was damaged after a crash causes no reuse of seq numbers") {
    buffer.simulate_kill();
    const std::uint64_t half = fs::file_size(buffer.file("-wal")) / 2;
    switch (GENERATE(0, 1, 2)) {
    case 0: fs::resize_file(buffer.file("-wal"), half); break;
    case 1: corrupt_bytes(buffer.file("-wal"), half, 10); break;
    default: fs::remove(buffer.file("-wal"));
    }
    buffer.open();
    CHECK(drain_surviving().size() < backlog_size);
    check_was_reset();
}

TEST_CASE_METHOD(DamageFixture,
                 "a file that is removed while in use is copied from its descriptor") {
    switch (GENERATE(0, 1, 2)) {
    case 0: fs::remove(buffer.file()); break;
    case 1: fs::remove(buffer.file("-wal")); break;
    default: fs::remove_all(buffer.options.data_dir);
    }
    CHECK(buffer.commit(1, "pump"));
    buffer->flush();
    buffer.simulate_kill();
    buffer.open();
    CHECK(drain_surviving() == seq_range(1, backlog_size));
    check_was_reset();
}

TEST_CASE_METHOD(DamageFixture, "files that are truncated while in use are replaced") {
    const fs::path file = buffer.file(GENERATE("", "-wal"));
    const std::uint64_t size = GENERATE(0, 5000);
    if (file == buffer.file()) {
        buffer.restart(); // so that the WAL does not hold everything
    }
    fs::resize_file(file, size);
    touch_later(file);
    const Seqs saved = drain_surviving();
    check_was_reset();
    CHECK(saved.size() + buffer.dropped().size() == backlog_size);
}

TEST_CASE_METHOD(DamageFixture,
                 "a file that was deleted while the agent was stopped is created again") {
    buffer.close();
    fs::remove(buffer.file());
    buffer.open();
    CHECK(drain_surviving().empty());
    CHECK(buffer->status().stream != stream);
    CHECK(buffer.warnings("damaged") == 0);
}

TEST_CASE_METHOD(DamageFixture, "a guest leaves a damaged file for the agent to rebuild") {
    buffer.close();
    fs::resize_file(buffer.file(), fs::file_size(buffer.file()) / 2);
    const std::string damaged = file_contents(buffer.file());
    buffer.options.guest = true;
    buffer.open();
    buffer->add_event("command", "{}");
    CHECK_FALSE(buffer->flush());
    buffer.close();
    CHECK(file_contents(buffer.file()) == damaged);
}

TEST_CASE_METHOD(DamageFixture, "random damage never gives a wrong value or stops new samples") {
    std::mt19937 random(test_seed());
    buffer.close();
    const fs::path intact = buffer.options.data_dir.string() + "-whole";
    fs::copy(buffer.options.data_dir, intact);
    for (int attempt = 0; attempt < 12; ++attempt) {
        fs::remove_all(buffer.options.data_dir);
        fs::copy(intact, buffer.options.data_dir);
        // The tables' roots are at the start.
        const std::uint64_t offset =
            random() % (attempt % 2 == 0 ? 6000 : fs::file_size(buffer.file()));
        const std::size_t size = 1 + random() % (attempt % 3 == 0 ? 2000 : 8);
        INFO(size << " bytes at " << offset);
        corrupt_bytes(buffer.file(), offset, size);
        buffer.open();
        if (drain_surviving().size() < backlog_size) {
            CHECK(buffer->status().stream != stream);
        }
        buffer.close();
    }
}

} // namespace
} // namespace fieldferry::storage
