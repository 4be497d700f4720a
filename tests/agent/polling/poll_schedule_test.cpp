#include "agent/polling/change_filter.hpp"
#include "agent/polling/poll_schedule.hpp"
#include "tests/support/catch.hpp"

using namespace fieldferry;
using namespace fieldferry::polling;
using namespace std::chrono_literals;

namespace {

const Steady::time_point epoch{1000h};

} // namespace

TEST_CASE("polls stay on the time grid even if they begin late") {
    PollSchedule schedule{epoch, {1s}, 5min};
    CHECK(schedule.begin(epoch + 300ms).full);
    CHECK(schedule.due() == epoch + 1s);
    CHECK_FALSE(schedule.begin(epoch + 1020ms).full);
    CHECK(schedule.due() == epoch + 2s);
}

TEST_CASE("an overrun skips the missed polls and counts them") {
    PollSchedule schedule{epoch, {1s}, 5min};
    schedule.begin(epoch);
    CHECK(schedule.begin(epoch + 4500ms).skipped == 3);
    CHECK(schedule.due() == epoch + 5s);
}

TEST_CASE("slower points are read when due, and all points at a heartbeat") {
    PollSchedule schedule{epoch, {1s, 3s}, 5s};
    std::vector<std::size_t> counts(7);
    for (std::size_t& count : counts) {
        count = schedule.begin(schedule.due()).intervals.size();
    }
    CHECK(counts == std::vector<std::size_t>{2, 1, 1, 2, 1, 2, 2});
}

TEST_CASE("an offline device is retried with back-off, and then gets a full poll") {
    PollSchedule schedule{epoch, {1s}, 5min};
    std::vector<Steady::duration> periods;
    for (int i = 0; i < 6; ++i) {
        const auto began = schedule.due();
        CHECK(schedule.begin(began).skipped == 0);
        schedule.unanswered(began + 1s, 2s, 30s);
        periods.push_back(schedule.due() - began);
    }
    CHECK(periods == std::vector<Steady::duration>{3s, 5s, 9s, 17s, 30s, 30s});
    const auto back = schedule.due();
    CHECK(schedule.begin(back).full);
    schedule.answered();
    CHECK(schedule.due() == back + 1s);
}

TEST_CASE("an extra poll does not shift the time grid") {
    PollSchedule schedule{epoch, {1s, 10s}, 5min};
    schedule.begin(epoch);
    schedule.poll_soon();
    CHECK(schedule.due() <= epoch);
    CHECK(schedule.begin(epoch + 400ms).intervals.size() == 2);
    CHECK(schedule.due() == epoch + 1s);
}

TEST_CASE("a deadband is measured from the value last reported") {
    const devices::Deadband deadband = GENERATE(devices::Deadband{0.5}, devices::Deadband{5, true});
    const devices::Catalog catalog{"d", {{.name = "p", .deadband = deadband}}, true};
    ChangeFilter filter;
    const auto passes = [&](Reading reading, bool full = false) {
        const storage::Entry entry{0, std::move(reading)};
        return !filter.pass(catalog, {&entry, 1}, full).empty();
    };
    CHECK(passes(10.0, true));
    CHECK_FALSE(passes(10.3));
    CHECK(passes(10.5));
    CHECK_FALSE(passes(10.2));
    CHECK(passes(tl::unexpected(ErrorCode{Fault::invalid_value})));
    CHECK_FALSE(passes(tl::unexpected(ErrorCode{Fault::invalid_value})));
    CHECK(passes(10.5));
    CHECK(passes(10.5, true));
}
