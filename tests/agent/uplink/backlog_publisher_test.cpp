#include "agent/uplink/delivery/backlog_publisher.hpp"
#include "tests/support/catch.hpp"

#include <set>

using namespace fieldferry;
using namespace fieldferry::uplink;
using namespace std::chrono_literals;

namespace {

/// Samples of one device, whose tickets are their `seq`.
struct ListOutbox final : storage::Outbox {
    using Ticket = storage::Ticket;

    std::set<Ticket> undelivered;
    std::set<Ticket> unread;
    std::vector<Ticket> lost;

    explicit ListOutbox(std::uint64_t count) {
        for (std::uint64_t seq = 1; seq <= count; ++seq) {
            undelivered.insert(Ticket{seq});
        }
        unread = undelivered;
    }

    std::optional<storage::OutgoingEvent> next_event() override { return std::nullopt; }
    std::optional<storage::OutgoingSample> next_sample() override {
        if (unread.empty()) {
            return std::nullopt;
        }
        const Ticket ticket = unread.extract(unread.begin()).value();
        return storage::OutgoingSample{
            ticket,
            {.layout = std::make_shared<storage::Layout>(storage::Layout{"tank"}),
             .seq = static_cast<std::uint64_t>(ticket)}};
    }
    void delivered(Ticket ticket) override { undelivered.erase(ticket); }
    void undeliver(Ticket ticket) override { undelivered.insert(ticket); }
    void set_aside(Ticket ticket, std::string_view /*reason*/) override {
        undelivered.erase(ticket);
        lost.push_back(ticket);
    }
    void skip_samples() override {}
    void rewind() override { unread = undelivered; }
    [[nodiscard]] storage::Backlog backlog() const override { return {undelivered.size()}; }
};

/// Encodes all samples as one message, such as "<1><2>", which needs a receipt.
struct BatchingPlatform final : Platform {
    tl::expected<void, std::string> prepare_connect(const config::BrokerUrl& /*url*/,
                                                    ConnectOptions& /*options*/) override {
        return {};
    }
    [[nodiscard]] std::vector<std::string> subscriptions() const override { return {}; }
    void receive(const IncomingMessage& /*message*/) override {}
    Encoded encode(std::span<const storage::OutgoingSample> samples,
                   PayloadBudget /*budget*/) override {
        std::string text;
        for (const auto& outgoing : samples) {
            text += '<' + std::to_string(outgoing.sample.seq) + '>';
        }
        return {{{.topic = "post", .payload = text, .receipt = text}}, samples.size()};
    }
};

struct PublisherFixture {
    ListOutbox outbox{40};
    BatchingPlatform platform;
    BacklogPublisher publisher{outbox, platform, true};

    PublisherFixture() { publisher.set_limits({.batch = 16, .resend_window = 1h}); }

    /// The next message's receipt; empty if nothing can be sent.
    std::string send(Steady::time_point now = Steady::now(), std::size_t largest = 1000) {
        while (publisher.encode_next({largest, 1}, largest, now)) {
        }
        return publisher.next() != nullptr ? publisher.take(now).message.receipt : "";
    }
};

} // namespace

TEST_CASE_METHOD(PublisherFixture,
                 "a batch is delivered by its receipt, and sent again without one") {
    const std::string first = send();
    const std::string second = send();
    publisher.resolve_receipt("unknown", DeliveryResult::delivered, {});
    publisher.resolve_receipt(second, DeliveryResult::delivered, {});
    CHECK(outbox.undelivered.size() == 24);

    publisher.expire_receipts(publisher.receipt_due(),
                              [](const std::string& topic) { return topic; });
    CHECK(publisher.problem() == "post");
    CHECK(send().empty());
    CHECK(send(publisher.encode_due()) == first);
}

TEST_CASE_METHOD(PublisherFixture, "only the invalid sample of a batch is set aside") {
    for (std::string receipt = send(); !receipt.empty(); receipt = send()) {
        const bool poisoned = receipt.find("<7>") != std::string::npos;
        publisher.resolve_receipt(
            receipt, poisoned ? DeliveryResult::invalid : DeliveryResult::delivered, "bad");
    }
    CHECK(outbox.lost == std::vector{storage::Ticket{7}});
    CHECK(outbox.undelivered.empty());
    CHECK(publisher.take_delivered() == 39);
    CHECK(publisher.problem().empty());
}

TEST_CASE_METHOD(PublisherFixture, "recent deliveries are resent only if the connection broke") {
    const bool broken = GENERATE(true, false);
    publisher.resolve_receipt(send(), DeliveryResult::delivered, {});
    publisher.disconnected(broken);
    CHECK(outbox.undelivered.size() == (broken ? 40 : 24));
}

TEST_CASE_METHOD(PublisherFixture, "a message that cannot fit is never sent") {
    CHECK(send(Steady::now(), 2).empty());
    CHECK(outbox.lost.size() == 40);
}
