#include <csignal>

#include <sqlite3.h>

#include "tests/storage/test_buffer.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::storage {
namespace {

using namespace std::chrono_literals;

TEST_CASE("history is filtered by device and time, also after the clock went back") {
    TestBuffer buffer;
    const Timestamp now = TestBuffer::start_time;
    for (const Duration shift : {0h, 2h, -2h, 0h}) {
        buffer.clock_error = shift;
        buffer.add(1, "pump");
        buffer.commit(150, "tank", 1000); // more than one span
    }
    CHECK(seqs_of(buffer.stored({.device = "tank", .since = now + 1h})) == seq_range(151, 300));
    CHECK(seqs_of(buffer.stored({.device = "pump", .until = now - 1h})) == Seqs{3});
    CHECK(seqs_of(buffer.stored({.device = "pump", .since = now - 1h, .until = now + 1h})) ==
          Seqs{1, 4});
    CHECK(seqs_of(buffer.stored({.device = "pump", .newest_first = true})) == Seqs{4, 3, 2, 1});
    CHECK(stored_devices(buffer.options.data_dir).value() ==
          std::vector<std::string>{"pump", "tank"});

    const Timestamp second = buffer.stored({.device = "pump"}).at(1).ts;
    CHECK(seqs_of(buffer.stored({.device = "pump", .since = second, .until = second})) == Seqs{2});
}

TEST_CASE("a slow reader blocks no commit, and skips records that are purged meanwhile") {
    TestBuffer buffer(TestBuffer::capped(256), {});
    const bool newest_first = GENERATE(false, true);
    for (int round = 0; round < 8; ++round) {
        buffer.commit(50, "tank", 100);
    }
    int visited = 0;
    const auto read = read_samples(
        buffer.options.data_dir, {.newest_first = newest_first}, [&](const Sample& sample) {
            for (int round = 0; visited == 0 && round < 30; ++round) {
                CHECK(buffer.commit(50, "tank", 100));
                CHECK(buffer.bytes_on_disk() <= buffer.options.limits.max_size);
            }
            ++visited;
            return sample.seq <= 400 && poll_number(sample) > 0;
        });
    CHECK(read);
    CHECK(visited > 1);
    CHECK(visited <= 50);
}

TEST_CASE("a reader that keeps its lock cannot make the files pass the cap") {
    TestBuffer buffer(TestBuffer::capped(GENERATE(256U, 2048U)));
    const int before = GENERATE(1, 30);
    std::size_t arrived = 0;
    const auto poll = [&] {
        const bool stored = buffer.commit(50, "tank", 100);
        REQUIRE(buffer.bytes_on_disk() <= buffer.options.limits.max_size);
        arrived += buffer.drain().size();
        return stored;
    };
    for (int round = 0; round < before; ++round) {
        poll();
    }
    {
        auto reader = sqlite::Database::open_to_read(buffer.file(), detail::buffer_format);
        sqlite::Rows rows = reader.query("SELECT last FROM samples");
        REQUIRE(rows.next());
        for (int round = 0; round < 100; ++round) {
            poll();
        }
        CHECK_THAT(buffer->status().problem, ContainsSubstring("in the middle of a read"));
    }
    CHECK(poll());
    CHECK(buffer->status().problem.empty());
    CHECK(arrived == 50 * static_cast<std::size_t>(before + 101));
}

TEST_CASE("Ctrl-Z is deferred except while a record is visited, when no lock is held") {
    TestBuffer buffer;
    buffer.commit();
    // SQLite calls an extension when it opens a connection, which is just before the first query.
    static bool deferred_in_query = false;
    static constexpr auto is_deferred = [] {
        sigset_t blocked;
        pthread_sigmask(SIG_BLOCK, nullptr, &blocked);
        return sigismember(&blocked, SIGTSTP) == 1;
    };
    int (*const on_open)(sqlite3*, char**, const sqlite3_api_routines*) = [](auto, auto, auto) {
        deferred_in_query = is_deferred();
        return SQLITE_OK;
    };
    sqlite3_auto_extension(reinterpret_cast<void (*)()>(on_open));
    CHECK(read_samples(buffer.options.data_dir, {}, [](const Sample&) {
        CHECK_FALSE(is_deferred());
        return true;
    }));
    sqlite3_reset_auto_extension();
    CHECK(deferred_in_query);
    CHECK_FALSE(is_deferred());
}

TEST_CASE("history returns the intact records of a damaged file, and an error") {
    TestBuffer buffer;
    for (int round = 0; round < 20; ++round) {
        buffer.commit(20, "tank", 40);
    }
    buffer.close();
    corrupt_bytes(buffer.file(), std::filesystem::file_size(buffer.file()) / 2, 600);
    int intact = 0;
    const auto read = read_samples(buffer.options.data_dir, {}, [&](const Sample& sample) {
        intact += poll_number(sample) > 0 ? 1 : -1000;
        return true;
    });
    REQUIRE_FALSE(read);
    CHECK_THAT(read.error(), ContainsSubstring("damaged"));
    CHECK(intact >= 300);
}

TEST_CASE("history of a folder with no buffer returns an error, and creates no file") {
    const test::TempDir folder;
    const auto read = read_events(folder.path(), {}, [](const Event&) { return true; });
    REQUIRE_FALSE(read);
    CHECK_THAT(read.error(), ContainsSubstring("there is no buffer"));
    CHECK(std::filesystem::is_empty(folder.path()));
}

} // namespace
} // namespace fieldferry::storage
