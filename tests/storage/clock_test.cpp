#include <algorithm>

#include "tests/storage/faulty_disk.hpp"
#include "tests/storage/test_buffer.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::storage {
namespace {

using namespace std::chrono_literals;

void boot_in_1970(TestBuffer& buffer) {
    buffer.clock_synchronised = false;
    buffer.clock_error = Timestamp{1min} - TestBuffer::start_time;
}

void set_the_clock(TestBuffer& buffer) {
    buffer.clock_error = Duration{};
    buffer.clock_synchronised = true;
}

template <typename Record> bool is_off_by(const Record& record, Duration error) {
    return record.ts == TestBuffer::start_time + error;
}

bool has_true_time(const Sample& sample) {
    return is_off_by(sample, 0ms) && !sample.clock_unsure;
}

TEST_CASE("when a clock in 1970 is set, unsent samples get their true time") {
    TestBuffer buffer;
    boot_in_1970(buffer);
    buffer->add_event("start", "{}");
    buffer.commit(3);
    const Sample sent = buffer.outbox().next_sample().value().sample;
    CHECK(sent.clock_unsure);
    CHECK(sent.ts < Timestamp{1h});

    set_the_clock(buffer);
    CHECK_FALSE(buffer.outbox().next_sample()); // not until the correction is stored
    buffer->flush();
    buffer.simulate_kill();
    buffer.open();

    const Samples samples = buffer.drain();
    REQUIRE(samples.size() == 3);
    CHECK(samples[0].ts == sent.ts); // a resent sample is identical
    CHECK(samples[0].clock_unsure);
    CHECK(has_true_time(samples[1]));
    CHECK(has_true_time(samples[2]));
    CHECK(is_off_by(buffer.drain_events().at(0), 0ms));
    CHECK(seqs_of(buffer.stored({.since = TestBuffer::start_time - 1h})) == Seqs{2, 3});
}

TEST_CASE("setting the clock purges nothing as old") {
    TestBuffer buffer;
    boot_in_1970(buffer);
    buffer.commit(3);
    buffer.drain();
    set_the_clock(buffer);
    buffer.commit();
    buffer.clock_error = std::chrono::days{400};
    buffer.restart();
    buffer.commit();
    CHECK(buffer.stored().size() == 5);
}

TEST_CASE("an earlier run's samples keep their time, since its clock's error is unknown") {
    TestBuffer buffer;
    boot_in_1970(buffer);
    buffer.commit();
    buffer.restart();
    buffer.commit();
    set_the_clock(buffer);
    buffer->flush();
    const Samples samples = buffer.drain();
    CHECK(samples.at(0).clock_unsure);
    CHECK(has_true_time(samples.at(1)));
}

TEST_CASE("a plausible clock is corrected only if the kernel reported it as unsynchronised") {
    TestBuffer buffer;
    const bool synchronised = GENERATE(false, true);
    const Duration error = GENERATE(Duration{-1h}, Duration{1h});
    buffer.clock_synchronised = synchronised;
    buffer.clock_error = error;
    buffer.commit();
    CHECK_FALSE(buffer.stored().at(0).clock_unsure);
    set_the_clock(buffer);
    buffer.commit();

    const Samples samples = buffer.drain();
    CHECK(is_off_by(samples.at(0), synchronised ? error : 0ms));
    CHECK(has_true_time(samples.at(1)));
}

TEST_CASE("timestamps stay correct when the clock jumps to 1970 and back") {
    TestBuffer buffer;
    buffer.clock_synchronised = false;
    buffer.commit();
    boot_in_1970(buffer);
    buffer.commit();
    set_the_clock(buffer);
    buffer.commit();
    const Samples samples = buffer.drain();
    CHECK(std::count_if(samples.begin(), samples.end(), has_true_time) == 3);
}

TEST_CASE("samples that are held in memory get their true time too") {
    FaultyDisk disk;
    TestBuffer buffer;
    boot_in_1970(buffer);
    disk.set(FaultyDisk::State::full);
    CHECK_FALSE(buffer.commit());
    set_the_clock(buffer);
    buffer->flush();
    CHECK(has_true_time(buffer.drain().at(0)));
}

TEST_CASE("times past 2038 are kept") {
    TestBuffer buffer;
    buffer.clock_error = std::chrono::days{365 * 80};
    buffer.commit();
    buffer.restart();
    CHECK(is_off_by(buffer.drain().at(0), buffer.clock_error));
}

} // namespace
} // namespace fieldferry::storage
