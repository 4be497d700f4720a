#include <algorithm>

#include "tests/storage/faulty_disk.hpp"
#include "tests/storage/rig.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::storage {
namespace {

using namespace std::chrono_literals;

void boot_in_1970(Rig& rig) {
    rig.clock_synchronised = false;
    rig.clock_error = Timestamp{1min} - wall_clock();
}

void set_the_clock(Rig& rig) {
    rig.clock_error = Duration{};
    rig.clock_synchronised = true;
}

template <typename Record> bool is_off_by(const Record& record, Duration error) {
    return std::chrono::abs(record.ts - error - wall_clock()) < 5min;
}

bool has_true_time(const Sample& sample) {
    return is_off_by(sample, 0ms) && !sample.clock_unsure;
}

TEST_CASE("when a clock in 1970 is set, unsent samples get their true time") {
    Rig rig;
    boot_in_1970(rig);
    rig->add_event("start", "{}");
    rig.commit(3);
    const Sample sent = rig.outbox().next_sample().value().sample;
    CHECK(sent.clock_unsure);
    CHECK(sent.ts < Timestamp{1h});

    set_the_clock(rig);
    CHECK_FALSE(rig.outbox().next_sample()); // not until the correction is stored
    rig->flush();
    rig.kill();
    rig.open();

    const Samples samples = rig.drain();
    REQUIRE(samples.size() == 3);
    CHECK(samples[0].ts == sent.ts); // a repeat is the same
    CHECK(samples[0].clock_unsure);
    CHECK(has_true_time(samples[1]));
    CHECK(has_true_time(samples[2]));
    CHECK(is_off_by(rig.drain_events().at(0), 0ms));
    CHECK(seqs_of(rig.stored({.since = wall_clock() - 1h})) == Seqs{2, 3});
}

TEST_CASE("setting the clock purges nothing as old") {
    Rig rig;
    boot_in_1970(rig);
    rig.commit(3);
    rig.drain();
    set_the_clock(rig);
    rig.commit();
    rig.clock_error = std::chrono::days{400};
    rig.restart();
    rig.commit();
    CHECK(rig.stored().size() == 5);
}

TEST_CASE("an earlier run's samples keep their time, since its clock's error is unknown") {
    Rig rig;
    boot_in_1970(rig);
    rig.commit();
    rig.restart();
    rig.commit();
    set_the_clock(rig);
    rig->flush();
    const Samples samples = rig.drain();
    CHECK(samples.at(0).clock_unsure);
    CHECK(has_true_time(samples.at(1)));
}

TEST_CASE("a plausible clock is corrected only if the kernel called it unsynchronised") {
    Rig rig;
    const bool synchronised = GENERATE(false, true);
    const Duration error = GENERATE(Duration{-1h}, Duration{1h});
    rig.clock_synchronised = synchronised;
    rig.clock_error = error;
    rig.commit();
    CHECK_FALSE(rig.stored().at(0).clock_unsure);
    set_the_clock(rig);
    rig.commit();

    const Samples samples = rig.drain();
    CHECK(is_off_by(samples.at(0), synchronised ? error : 0ms));
    CHECK(has_true_time(samples.at(1)));
}

TEST_CASE("a clock that jumps to 1970 and back spoils no time") {
    Rig rig;
    rig.clock_synchronised = false;
    rig.commit();
    boot_in_1970(rig);
    rig.commit();
    set_the_clock(rig);
    rig.commit();
    const Samples samples = rig.drain();
    CHECK(std::count_if(samples.begin(), samples.end(), has_true_time) == 3);
}

TEST_CASE("samples that are held in memory get their true time too") {
    FaultyDisk disk;
    Rig rig;
    boot_in_1970(rig);
    disk.set(FaultyDisk::State::full);
    CHECK_FALSE(rig.commit());
    set_the_clock(rig);
    rig->flush();
    CHECK(has_true_time(rig.drain().at(0)));
}

TEST_CASE("times past 2038 are kept") {
    Rig rig;
    rig.clock_error = std::chrono::days{365 * 80};
    rig.commit();
    rig.restart();
    CHECK(is_off_by(rig.drain().at(0), rig.clock_error));
}

} // namespace
} // namespace fieldferry::storage
