#include <algorithm>

#include "tests/storage/test_buffer.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::storage {
namespace {

/// A device that reports by change, as the poller does.
class ChangingDevice {
public:
    explicit ChangingDevice(TestBuffer& buffer) : buffer_(buffer) {
        CHECK_FALSE(buffer_->take_full_sample_request("valve"));
        add(true);
    }

    /// Returns whether the sample is full.
    bool poll() {
        const bool full = buffer_->take_full_sample_request("valve");
        add(full);
        return full;
    }

private:
    void add(bool full) {
        const std::vector<Entry> entries{{0, Value{true}}, {1, Value{false}}};
        buffer_->add_sample({.layout = layout_,
                             .read_at = buffer_.now(),
                             .partial = !full,
                             .entries = std::span{entries}.first(full ? 2 : 1)});
    }

    TestBuffer& buffer_;
    std::shared_ptr<const Layout> layout_ =
        std::make_shared<const Layout>(Layout{"valve", {{"open", ""}, {"fault", ""}}});
};

TEST_CASE("a buffer that stays full keeps a full sample, and asks for few") {
    TestBuffer buffer(TestBuffer::capped(256));
    ChangingDevice valve(buffer);
    int full = 0;
    for (int round = 0; round < 100; ++round) {
        buffer.advance(std::chrono::minutes{1});
        buffer.commit(50, "tank", 100);
        full += valve.poll() ? 1 : 0;
        buffer->flush();
        const Samples kept = buffer.stored({.device = "valve"});
        REQUIRE_FALSE(std::ranges::all_of(kept, &Sample::partial));
    }
    CHECK(full >= 3);
    CHECK(full <= 12);
}

TEST_CASE("removing delivered samples asks for no full sample") {
    TestBuffer buffer(TestBuffer::capped(256));
    ChangingDevice valve(buffer);
    for (int round = 0; round < 40; ++round) {
        buffer.commit(50, "tank", 100);
        buffer.drain();
        CHECK_FALSE(valve.poll());
    }
}

TEST_CASE("a full sample follows a change that did not fit in the commit queue") {
    TestBuffer buffer;
    ChangingDevice valve(buffer);
    buffer.add(2500, "tank", 1000);
    CHECK_FALSE(valve.poll());
    buffer->flush();
    REQUIRE(buffer.dropped("valve").contains(2));
    CHECK(valve.poll());
    CHECK_FALSE(valve.poll());
}

TEST_CASE("a full sample follows one that is set aside, with back-off if each is") {
    TestBuffer buffer;
    ChangingDevice valve(buffer);
    int full = 0;
    for (int second = 0; second < 120; ++second) {
        buffer->flush();
        while (const auto next = buffer.outbox().next_sample()) {
            buffer.outbox().set_aside(next->ticket, "too large");
        }
        full += valve.poll() ? 1 : 0;
        REQUIRE(full > 0);
        buffer.advance(std::chrono::seconds{1});
    }
    CHECK(full == 7);
    buffer.outbox().rewind();
    CHECK(valve.poll());
}

TEST_CASE("a full sample follows a rebuild of the buffer, and the addition of an uplink") {
    TestBuffer buffer;
    ChangingDevice valve(buffer);
    buffer->flush();
    buffer->reconfigure(buffer.options.limits, {"cloud"});
    CHECK_FALSE(valve.poll());
    if (GENERATE(false, true)) {
        std::filesystem::remove(buffer.file());
        buffer->flush();
    } else {
        buffer->reconfigure(buffer.options.limits, {"cloud", "second"});
    }
    CHECK(valve.poll());
}

} // namespace
} // namespace fieldferry::storage
