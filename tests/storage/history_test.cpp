#include "tests/storage/rig.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::storage {
namespace {

using namespace std::chrono_literals;

TEST_CASE("history is chosen by device and time, also after the clock went back") {
    Rig rig;
    const Timestamp now = wall_clock();
    for (const Duration shift : {0h, 2h, -2h, 0h}) {
        rig.clock_error = shift;
        rig.add(1, "pump");
        rig.commit(150, "tank", 1000); // more than one span
    }
    CHECK(seqs_of(rig.stored({.device = "tank", .since = now + 1h})) == seq_range(151, 300));
    CHECK(seqs_of(rig.stored({.device = "pump", .until = now - 1h})) == Seqs{3});
    CHECK(seqs_of(rig.stored({.device = "pump", .since = now - 1h, .until = now + 1h})) ==
          Seqs{1, 4});
    CHECK(seqs_of(rig.stored({.device = "pump", .newest_first = true})) == Seqs{4, 3, 2, 1});
    CHECK(stored_devices(rig.options.data_dir).value() == std::vector<std::string>{"pump", "tank"});

    const Timestamp second = rig.stored({.device = "pump"}).at(1).ts;
    CHECK(seqs_of(rig.stored({.device = "pump", .since = second, .until = second})) == Seqs{2});
}

TEST_CASE("a slow reader holds no commit up, and skips what is purged under it") {
    Rig rig(Rig::capped(256), {});
    const bool newest_first = GENERATE(false, true);
    for (int round = 0; round < 8; ++round) {
        rig.commit(50, "tank", 100);
    }
    int visited = 0;
    const auto read = read_samples(
        rig.options.data_dir, {.newest_first = newest_first}, [&](const Sample& sample) {
            for (int round = 0; visited == 0 && round < 30; ++round) {
                CHECK(rig.commit(50, "tank", 100));
                CHECK(rig.bytes_on_disk() <= rig.options.limits.max_size);
            }
            ++visited;
            return sample.seq <= 400 && poll_number(sample) > 0;
        });
    CHECK(read);
    CHECK(visited > 1);
    CHECK(visited <= 50);
}

TEST_CASE("history gives what is whole of a damaged file, and says that some is not") {
    Rig rig;
    for (int round = 0; round < 20; ++round) {
        rig.commit(20, "tank", 40);
    }
    rig.close();
    garble(rig.file(), std::filesystem::file_size(rig.file()) / 2, 600);
    int whole = 0;
    const auto read = read_samples(rig.options.data_dir, {}, [&](const Sample& sample) {
        whole += poll_number(sample) > 0 ? 1 : -1000;
        return true;
    });
    REQUIRE_FALSE(read);
    CHECK_THAT(read.error(), ContainsSubstring("damaged"));
    CHECK(whole >= 300);
}

TEST_CASE("history of a folder with no buffer says so, and makes none") {
    const test::TempDir folder;
    const auto read = read_events(folder.path(), {}, [](const Event&) { return true; });
    REQUIRE_FALSE(read);
    CHECK_THAT(read.error(), ContainsSubstring("there is no buffer"));
    CHECK(std::filesystem::is_empty(folder.path()));
}

} // namespace
} // namespace fieldferry::storage
