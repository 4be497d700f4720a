#include <map>
#include <vector>

#include "agent/polling/link_scheduler.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::polling {
namespace {

using namespace std::chrono_literals;
using Kind = LinkRequest::Kind;
using enum Responsiveness;

/// A bus on which a reply takes 25 ms and a timeout 2 s. Jobs are renewed as soon as they end.
struct Bus {
    void add(Kind kind, Responsiveness device, int count = 1) {
        requests.insert(requests.end(), count, {kind, device, false, now, {}, 2s});
    }

    /// Returns the index of the request that ran.
    std::size_t step() {
        auto choice = scheduler.choose(requests, now);
        while (!choice.request) {
            REQUIRE(choice.wake > now);
            REQUIRE(choice.wake != never);
            now = choice.wake;
            choice = scheduler.choose(requests, now);
        }
        LinkRequest& request = requests[*choice.request];
        const auto began = std::exchange(now, now + (request.device == answering ? 25ms : 2s));
        scheduler.record(request, choice, began, now, request.device == answering);
        used[{request.kind, request.device}] += now - began;
        request.last_tried = now;
        if (request.kind == Kind::poll) {
            request.due = start + ((began - start) / interval + 1) * interval;
        }
        return *choice.request;
    }

    void run() {
        while (now < start + 1000s) {
            step();
        }
    }
    double share(Kind kind, Responsiveness device) {
        return std::chrono::duration<double>(used[{kind, device}]) / (now - start);
    }

    const Steady::time_point start{1h};
    Steady::time_point now = start;
    Duration interval = 1s;
    LinkScheduler scheduler;
    std::vector<LinkRequest> requests;
    std::map<std::pair<Kind, Responsiveness>, Steady::duration> used;
};

TEST_CASE_METHOD(Bus, "a protective job goes ahead of commands and polls") {
    add(Kind::poll, answering);
    add(Kind::poll, offline);
    add(Kind::command, answering);
    add(Kind::protective, offline);
    add(Kind::protective, answering);
    CHECK(step() == 4);
}

TEST_CASE_METHOD(Bus, "commands get half of a link whose polls are always due") {
    add(Kind::poll, answering, 100);
    add(Kind::command, answering, 5);
    run();
    CHECK(share(Kind::command, answering) > 0.49);
    CHECK(share(Kind::command, answering) < 0.51);
}

TEST_CASE_METHOD(Bus, "the polls and jobs of offline devices share a fifth of the link") {
    add(Kind::poll, answering, 12);
    add(Kind::poll, offline, 20);
    add(Kind::command, offline, 3);
    add(Kind::protective, offline, 3);
    run();
    const double jobs = share(Kind::command, offline) + share(Kind::protective, offline);
    CHECK(jobs > 0.09);
    CHECK(share(Kind::poll, offline) > 0.09);
    CHECK(jobs + share(Kind::poll, offline) < 0.205);
    CHECK(share(Kind::poll, answering) > 0.7 * 12 * 0.025);
    for (const LinkRequest& request : requests) {
        CHECK(request.last_tried > now - 450s);
    }
}

TEST_CASE_METHOD(Bus, "offline devices may use the time in which no poll is due") {
    interval = 60s;
    add(Kind::poll, answering);
    add(Kind::command, offline);
    run();
    CHECK(share(Kind::command, offline) > 0.9);
}

TEST_CASE_METHOD(Bus, "answering devices are polled between two requests that time out") {
    add(Kind::poll, doubtful, 3);
    add(Kind::poll, answering, 2);
    std::string order;
    for (int i = 0; i < 7; ++i) {
        order += std::to_string(step());
    }
    CHECK(order == "0341342");
}

TEST_CASE_METHOD(Bus, "nothing that may time out comes between a hold's read and its write") {
    add(Kind::protective, answering);
    step();
    requests.clear();
    add(Kind::poll, doubtful);
    add(Kind::poll, offline);
    add(Kind::last_chance, offline);
    const auto choice = scheduler.choose(requests, now);
    CHECK(!choice.request);
    CHECK(choice.wake == now + 100ms);
}

} // namespace
} // namespace fieldferry::polling
