#include <map>
#include <set>

#include "agent/polling/poll_cycle.hpp"
#include "tests/support/catch.hpp"

using namespace fieldferry;
using namespace fieldferry::polling;

namespace {

/// Six points, with one request each. A point's value is its index.
struct PolledDevice {
    PolledDevice() {
        for (PointIndex i = 0; i < 6; ++i) {
            plan.columns.push_back(i);
            plan.requests.push_back({{i}, {i}});
        }
    }

    std::string poll(int retries, std::size_t max_no_replies) {
        requested.clear();
        for (cycle.begin(catalog, plan, retries, max_no_replies); !cycle.done();) {
            cycle.step(
                [&](std::span<const PointIndex> points, std::span<Reading> out) -> Result<void> {
                    requested += std::to_string(points[0]);
                    if (ignored.contains(points[0]) || requested.size() > max_replies) {
                        return fail(Fault::timeout, "no reply");
                    }
                    out[0] = std::int64_t{points[0]};
                    return {};
                });
            now += pauses[requested.size()];
            if (updated_column) {
                cycle.update_reading(std::exchange(updated_column, std::nullopt).value(),
                                     Value{std::int64_t{9}});
            }
        }
        std::string shown;
        for (const storage::Entry& entry : cycle.entries()) {
            shown += entry.reading ? to_string(*entry.reading) : "-";
        }
        return cycle.answered() ? shown : "offline";
    }

    devices::Catalog catalog{"d", std::vector<devices::Point>(6), true};
    ReadPlan plan;
    Steady::time_point now{std::chrono::hours{1}};
    std::map<std::size_t, Duration> pauses; ///< by the number of requests before each
    PollCycle cycle{Duration{300}, [this] { return now; }};
    std::set<PointIndex> ignored;
    std::size_t max_replies = 1000;              ///< requests that it answers in each poll
    std::optional<std::uint32_t> updated_column; ///< a column that reads 9 after the first request
    std::string requested;
};

} // namespace

TEST_CASE_METHOD(PolledDevice, "an offline device costs two requests, not all of them") {
    max_replies = 0;
    CHECK(poll(1, 2) == "offline");
    CHECK(requested == "0011");
}

TEST_CASE_METHOD(PolledDevice, "a device that fails during a poll keeps no old values") {
    CHECK(poll(0, 2) == "012345");
    max_replies = 2;
    CHECK(poll(0, 2) == "01----");
    CHECK(requested == "01230");
}

TEST_CASE_METHOD(PolledDevice, "requests that a device ignores do not hide the others") {
    SECTION("in the middle") {
        ignored = {1, 2, 3};
        CHECK(poll(0, 2) == "0---45");
    }
    SECTION("at the start") {
        ignored = {0, 1, 2};
        CHECK(poll(0, 2) == "offline");
        CHECK(poll(0, 1) == "offline");
        CHECK(poll(0, 1) == "---345");
        CHECK(poll(0, 2) == "---345");
    }
}

TEST_CASE_METHOD(PolledDevice, "a point that the driver's plan leaves out has no old value") {
    CHECK(poll(0, 2) == "012345");
    plan.requests.erase(plan.requests.begin() + 3);
    CHECK(poll(0, 2) == "012-45");
}

TEST_CASE_METHOD(PolledDevice, "a cycle over other points has their columns, read or not") {
    CHECK(poll(0, 2) == "012345");
    plan = {.columns = {2, 5}, .requests = {{{2}, {0}}, {{5}, {1}}}};
    max_replies = 1;
    CHECK(poll(0, 2) == "2-");
    CHECK(cycle.entries().at(0).column == 2);
    CHECK(cycle.entries().at(1).column == 5);
}

TEST_CASE_METHOD(PolledDevice, "the later of a command's reading and the poll's reading is kept") {
    updated_column = 0;
    CHECK(poll(0, 2) == "912345");
    updated_column = 4;
    CHECK(poll(0, 2) == "012345");
    updated_column = 6;
    CHECK(poll(0, 2) == "012345");
}

TEST_CASE_METHOD(PolledDevice, "a poll that is held up for over a second in total is split") {
    const auto parts = [&] {
        poll(1, 2);
        std::string shown;
        for (const std::uint32_t column : plan.columns) {
            shown += std::to_string(cycle.part_of(column));
        }
        return shown;
    };
    SECTION("but not by the link's own gaps") {
        for (std::size_t i = 1; i < 6; ++i) {
            pauses[i] = Duration{300};
        }
        CHECK(parts() == "000000");
    }
    SECTION("by one long pause") {
        const auto began = now;
        pauses[2] = Duration{28'000};
        CHECK(parts() == "001111");
        CHECK(cycle.part_times()[0] == began);
        CHECK(cycle.part_times()[1] == began + Duration{28'000});
    }
    SECTION("by several short ones") {
        pauses = {{1, Duration{900}}, {3, Duration{900}}};
        CHECK(parts() == "000111");
    }
}
