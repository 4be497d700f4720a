#include "agent/control/command.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::control {
namespace {

using namespace std::chrono_literals;

Command parsed(const std::string& payload, const std::string& device = "io") {
    static IdGenerator ids{1};
    return parse_command({.device = device, .payload = payload}, Timestamp{1000s}, ids);
}

std::string refusal_of(const Command& command) {
    return command.refusal ? command.refusal->code + ": " + command.refusal->message : "";
}

TEST_CASE("a set is parsed with all its keys") {
    const Command command = parsed(
        R"({"id":"c-1","set":{"a":true,"b":2.5},"for":"30s","confirm":true,"expires":1005000})");
    REQUIRE(refusal_of(command).empty());
    CHECK(command.id == "c-1");
    CHECK(command.set == std::vector<config::Assignment>{{{"io", "a"}, true}, {{"io", "b"}, 2.5}});
    CHECK(command.duration == Duration{30s});
    CHECK(command.confirm);
    CHECK(command.deadline == command.arrived + 5s);
}

TEST_CASE("a malformed command is rejected with a message that names the error") {
    const std::vector<std::pair<std::string, std::string>> cases{
        {"", "not valid JSON"},
        {"[1]", "a JSON object"},
        {"{}", "exactly one of"},
        {R"({"set":{"a":1},"get":["a"]})", "exactly one of"},
        {R"({"sett":{"a":1}})", "did you mean `set`"},
        {R"({"set":{}})", "`set` must be an object"},
        {R"({"set":{"a":1,"a":2}})", "given twice"},
        {R"({"set":{"a":null}})", "bad_value: `a` needs"},
        {R"({"set":{"a":1e999}})", "too large"},
        {R"({"set":{"a":1},"for":30})", "`for` must be a duration"},
        {R"({"set":{"a":1},"for":"0s"})", "`for` must be a duration"},
        {R"({"set":{"a":1},"for":"9999999d"})", "`for` must be a duration"},
        {R"({"set":{"a":1},"confirm":"yes"})", "`confirm` must be true or false"},
        {R"({"set":{"a":1},"expires":"soon"})", "`expires` must be a Unix time"},
        {R"({"set":{"a":1},"id":7})", "`id` must be text"},
        {R"({"get":"a"})", "`get` must be a list"},
        {R"({"get":["a"],"for":"1s"})", "is allowed only with `set`"},
        {R"({"action":"config"})", "sent to the agent itself"},
        {R"({"set":{"a":)" + std::string(20, '[') + std::string(20, ']') + "}}", "16 levels"},
    };
    for (const auto& [payload, words] : cases) {
        CHECK_THAT(refusal_of(parsed(payload)), ContainsSubstring(words));
    }
}

TEST_CASE("the rejection of an oversized command has its id, and is audited") {
    const Command command =
        parsed(R"({"id":"big","set":{"a":")" + std::string(70'000, 'x') + "\"}}");
    CHECK_THAT(refusal_of(command), ContainsSubstring("64KB"));
    CHECK(command.id == "big");
    CHECK(command.writes);
}

TEST_CASE("a command to the agent names devices, or is an action") {
    CHECK(parsed(R"({"get":["io.a"]})", "").get == std::vector<config::PointRef>{{"io", "a"}});
    CHECK_THAT(refusal_of(parsed(R"({"get":["a"]})", "")), ContainsSubstring("DEVICE.POINT"));
    const auto resend = parsed(R"({"action":"resend","device":"io","from":2,"to":5})", "");
    CHECK(resend.action.value_or(Action{}).to == 5);
    CHECK_THAT(refusal_of(parsed(R"({"action":"resend","device":"io","from":5,"to":2})", "")),
               ContainsSubstring("`from` must not be greater than `to`"));
}

TEST_CASE("the digest depends on a command's content, not on its formatting") {
    const auto digest = parsed(R"({"set":{"a":1,"b":2},"for":"60s"})").digest;
    CHECK(digest == parsed(R"({"for":"1m", "expires":5, "set":{"b":2.0,"a":1}})").digest);
    CHECK(digest == parsed(R"({"set":{"io.a":1,"io.b":2},"for":"60s"})", "").digest);
    CHECK(digest != parsed(R"({"set":{"a":1,"b":3},"for":"60s"})").digest);
    CHECK(digest != parsed(R"({"set":{"a":1,"b":2}})").digest);
    CHECK(digest != parsed(R"({"set":{"a":1,"b":2},"for":"60s"})", "other").digest);
}

TEST_CASE("a command without an id gets a unique one") {
    CHECK(parsed(R"({"get":["a"]})").id != parsed(R"({"get":["a"]})").id);
}

} // namespace
} // namespace fieldferry::control
