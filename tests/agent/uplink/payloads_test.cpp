#include "agent/uplink/payloads.hpp"

#include "agent/uplink/platforms/sparkplug/codec.hpp"
#include "agent/uplink/record_json.hpp"
#include "tests/support/catch.hpp"

using namespace fieldferry;
using namespace fieldferry::uplink;

namespace {

constexpr Timestamp sampled{Duration{1'800'000'000'000}};

std::string bytes_of_hex(std::string_view hex) {
    std::string bytes;
    for (std::size_t i = 0; i < hex.size(); i += 2) {
        bytes += static_cast<char>(std::stoi(std::string{hex.substr(i, 2)}, nullptr, 16));
    }
    return bytes;
}

} // namespace

TEST_CASE("a sample's numbers are exact and short") {
    const storage::Sample sample{
        .layout = std::make_shared<storage::Layout>(storage::Layout{"tank", {{"a"}, {"b"}, {"c"}}}),
        .stream = "9f",
        .seq = 7,
        .ts = sampled,
        .entries = {{0, Value{23.1F}}, {1, tl::unexpected(ErrorCode{})}, {2, Value{UINT64_MAX}}}};
    CHECK(SampleJsonEncoder{}.pieces(sample, true, 1000) ==
          std::vector<std::string>{
              R"({"device":"tank","stream":"9f","seq":7,"ts":1800000000000,"backfill":true,)"
              R"("values":{"a":23.1,"c":18446744073709551615},"errors":{"b":"timeout"}})"});
}

TEST_CASE("a large sample is encoded completely, with names of any length and values of any kind") {
    storage::Layout layout{"tank", {}};
    storage::Sample sample;
    std::string wanted;
    for (std::uint32_t n = 0; n < 600; ++n) {
        const std::string name(n == 300 ? 5000 : 1 + n % 40, static_cast<char>('a' + n % 26));
        const std::array<std::pair<Value, std::string>, 5> kinds{
            {{n * std::int64_t{10'000'000}, std::to_string(n * std::int64_t{10'000'000})},
             {INT64_MIN, "-9223372036854775808"},
             {-2.2250738585072014e-308, "-2.2250738585072014e-308"},
             {false, "false"},
             {std::string{"on"}, R"("on")"}}};
        const auto& [value, text] = kinds.at(n % 250 == 249 ? 4 : n % 4);
        layout.columns.push_back({name});
        sample.entries.push_back({n, value});
        wanted.append(n == 0 ? "\"" : ",\"").append(name).append("\":").append(text);
    }
    sample.layout = std::make_shared<storage::Layout>(layout);
    CHECK_THAT(SampleJsonEncoder{}.pieces(sample, false, 1'000'000).at(0),
               EndsWith(R"("values":{)" + wanted + "}}"));
}

TEST_CASE("a reply that is too long keeps its outcome") {
    control::Reply reply{.id = "c-1", .status = control::Status::failed, .code = "mismatch"};
    for (int i = 0; i < 100; ++i) {
        reply.message += "温";
        reply.values.emplace_back("point" + std::to_string(i), true);
    }
    CHECK(reply_json(reply, 10'000) == to_json(reply));
    const std::size_t limit = GENERATE(200U, 201U, 202U, 600U);
    const std::string json = reply_json(reply, limit);
    CHECK(json.size() <= limit);
    CHECK_THAT(json, ContainsSubstring(R"("code":"mismatch")") && !ContainsSubstring("\uFFFD") &&
                         EndsWith(R"("truncated":true})"));
}

TEST_CASE("Sparkplug's death certificate is byte for byte the expected one") {
    const Value three = std::int64_t{3};
    std::string payload;
    sparkplug::append_metric(payload, {.name = "bdSeq", .type = ValueType::int64, .value = &three});
    sparkplug::add_header_and_seq(payload, sampled, std::nullopt);
    CHECK(payload == bytes_of_hex("0880a0f1c2b134120b0a05626453657120045803"));
}

TEST_CASE("Sparkplug integers get their sign from the type") {
    const std::string payload =
        bytes_of_hex("0880a0f1c2b1341211100718a0cbedc2b134280150feffffff0f1805");
    const auto command = sparkplug::decode_command(payload).value_or(sparkplug::Command{});
    REQUIRE(command.writes.size() == 1);
    sparkplug::Write write = command.writes[0];
    CHECK(command.ts == sampled);
    CHECK(write.alias == 7U);
    CHECK(value_of(write, ValueType::int64) == Value{std::int64_t{-2}});
    write.datatype = 7; // UInt32
    CHECK(value_of(write, ValueType::int64) == Value{std::uint64_t{4'294'967'294}});
    CHECK_FALSE(sparkplug::decode_command(payload.substr(0, 12)));
}
