#include "agent/uplink/platforms/alibaba/posts.hpp"
#include "agent/uplink/platforms/alibaba/thing_model.hpp"
#include "agent/uplink/platforms/azure/telemetry.hpp"
#include "agent/uplink/platforms/thingsboard/limits.hpp"
#include "agent/uplink/platforms/thingsboard/telemetry.hpp"
#include "tests/support/catch.hpp"

using namespace fieldferry;
using namespace fieldferry::uplink;
using namespace fieldferry::uplink::clouds;

namespace {

constexpr PayloadBudget large_budget{100'000, 1000};

/// Samples of `tank`, a second apart, whose points p0, p1… hold `values`.
std::vector<storage::OutgoingSample> tank_samples(std::uint64_t count,
                                                  const std::vector<Value>& values) {
    auto layout = std::make_shared<storage::Layout>(storage::Layout{"tank"});
    storage::Sample sample{.layout = layout, .stream = "9f"};
    for (std::uint32_t i = 0; i < values.size(); ++i) {
        layout->columns.push_back({"p" + std::to_string(i)});
        sample.entries.push_back({i, values[i]});
    }
    std::vector<storage::OutgoingSample> samples;
    for (sample.seq = 1; sample.seq <= count; ++sample.seq) {
        sample.ts += std::chrono::seconds{1};
        samples.push_back({storage::Ticket{sample.seq}, sample});
    }
    return samples;
}

} // namespace

TEST_CASE("ThingsBoard's notation for rates") {
    const auto rates =
        parse_rates("100:1, 2000:60", Rate::Of::points).value_or(std::vector<Rate>{});
    REQUIRE(rates.size() == 2);
    CHECK(rates[1].count == 2000);
    CHECK(rates[1].per == std::chrono::minutes{1});
    for (const char* text : {"100", "100:0", "-1:1", "a:b", "1:1,"}) {
        CHECK_FALSE(parse_rates(text, Rate::Of::points));
    }
}

TEST_CASE("ThingsBoard gets no more points in a message than it accepts per second") {
    const auto samples = tank_samples(3, {true, 1.5});
    SampleJsonEncoder writer;
    const Encoded batch = thingsboard_telemetry(samples, {1000, 5}, "a-", writer);
    CHECK(batch.taken == 2);
    REQUIRE(batch.messages.size() == 1);
    CHECK(batch.messages[0].points == 4);
    CHECK(batch.messages[0].payload == R"({"a-tank":[{"ts":1000,"values":{"p0":true,"p1":1.5}},)"
                                       R"({"ts":2000,"values":{"p0":true,"p1":1.5}}]})");

    const Encoded pieces = thingsboard_telemetry(samples, {1000, 1}, "", writer);
    CHECK(pieces.taken == 1);
    REQUIRE(pieces.messages.size() == 2);
    CHECK(pieces.messages[1].payload == R"({"tank":[{"ts":1000,"values":{"p1":1.5}}]})");
}

TEST_CASE("no cloud message exceeds its payload budget") {
    const auto samples = tank_samples(20, std::vector<Value>(30, -1234.5678));
    const config::UplinkSettings settings;
    AlinkPosts posts(settings, {"c", "pk", "dn", "secret"});
    AzureTelemetry azure("edge-01", 4096);
    SampleJsonEncoder writer;
    for (std::size_t bytes = 300; bytes < 4000; bytes += 37) {
        const PayloadBudget budget{bytes, 1000};
        for (const Encoded& encoded :
             {thingsboard_telemetry(samples, budget, "north/", writer),
              azure.encode(samples, budget), posts.encode(samples, budget)}) {
            REQUIRE_FALSE(encoded.messages.empty());
            for (const Message& message : encoded.messages) {
                REQUIRE(message.payload.size() <= bytes);
            }
        }
    }
}

TEST_CASE("Alibaba gets the newest sample as properties, and the others as history") {
    const config::UplinkSettings settings;
    AlinkPosts posts(settings, {"c", "pk", "dn", "secret"});
    const Encoded encoded = posts.encode(tank_samples(2, {230.0, true}), large_budget);
    CHECK(encoded.taken == 2);
    REQUIRE(encoded.messages.size() == 2);
    const Message& history = encoded.messages[0];
    const Message& live = encoded.messages[1];
    CHECK(history.topic == "/sys/pk/dn/thing/event/property/history/post");
    CHECK_THAT(history.payload, ContainsSubstring(R"([{"tank_p0":{"value":230.0,"time":1000},)"));
    CHECK(live.topic == "/sys/pk/dn/thing/event/property/post");
    CHECK_THAT(live.payload, EndsWith(R"("tank_p1":{"value":1,"time":2000}}})"));
    CHECK(history.receipt != live.receipt);
}

TEST_CASE("names with characters that Alibaba rejects still give distinct identifiers") {
    CHECK(property_identifier("pump-1", "flow") == "pump_1_flow");
    CHECK(property_identifier("锅炉", "温度") != property_identifier("锅炉", "压力"));
    CHECK_THAT(property_identifier("锅炉", "温度"), Matches("p_[0-9a-f]{8}"));
    CHECK(property_identifier("tank", std::string(60, 'x')).size() == 50);
}
