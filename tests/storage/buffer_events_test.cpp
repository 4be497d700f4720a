#include "storage/buffer/buffer_events.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::storage {
namespace {

std::optional<detail::ReportedLoss> parse_details(const std::string& details) {
    return detail::parse_dropped({.stream = "0000000a", .type = "dropped", .details = details});
}

TEST_CASE("a `dropped` event is parsed back to the loss that it reports") {
    const std::string stream = GENERATE("0000000a", "0000000b");
    const detail::LossKey key{"cloud", stream, "水箱", "\"from\":9, \\ \n"};
    const auto loss = parse_details(detail::dropped_details({key, {3, 5}}, "0000000a")).value();
    CHECK((!(loss.key < key) && !(key < loss.key)));
    CHECK(loss.seqs == detail::Range{3, 5});
}

TEST_CASE("`dropped` events that version 0.1.0 stored are parsed") {
    const auto loss = parse_details(R"({"uplink":"cloud","reason":"too \u0022big\u0022 \u005c )"
                                    "\xE6\xB0"
                                    R"(","from":1,"to":2})")
                          .value();
    CHECK(loss.key.uplink == "cloud");
    CHECK(loss.key.stream == "0000000a");
    CHECK(loss.key.device.empty());
    CHECK(loss.key.reason == "too \"big\" \\ \uFFFD\uFFFD");
    CHECK(loss.seqs == detail::Range{1, 2});
}

TEST_CASE("invalid details of a `dropped` event are ignored") {
    CHECK_FALSE(
        parse_details(GENERATE("", "[]", "{}", R"({"from":2,"to":1})", R"({"from":1,"to":-1})",
                               R"({"from":"1","to":1})", R"({"uplink":1,"from":1,"to":1})")));
}

} // namespace
} // namespace fieldferry::storage
