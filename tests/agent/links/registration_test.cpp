#include "agent/links/dial_in/registration.hpp"
#include "tests/support/catch.hpp"

using namespace fieldferry;
using namespace fieldferry::links;

namespace {

using Wait = RegistrationMatch::Wait;

config::LinkSettings modem_link(std::string_view identity, std::string_view heartbeat = "") {
    return {.identity = to_bytes(identity), .heartbeat = to_bytes(heartbeat)};
}

config::LinkSettings gateway_link(std::string_view identity) {
    return {.identity = to_bytes(identity),
            .handshake = Handshake{to_bytes("HI"), 4, to_bytes("yes"), to_bytes("no")}};
}

RegistrationMatch match(std::string_view sent, std::initializer_list<config::LinkSettings> port) {
    std::vector<const config::LinkSettings*> links;
    for (const config::LinkSettings& link : port) {
        links.push_back(&link);
    }
    return match_registration(to_bytes(sent), links);
}

} // namespace

TEST_CASE("the server waits only while a client could still match a link") {
    const auto port = {modem_link("north"), modem_link("south")};
    CHECK(match("", port).wait == Wait::full);
    CHECK(match("sou", port).wait == Wait::full);
    CHECK_FALSE(match("sou", port).link);
    CHECK(match("south", port).link == 1U);
    CHECK(match("west", port).wait == Wait::none);
    CHECK_FALSE(match("west", port).link);
}

TEST_CASE("an identity that is a prefix of another is not confused with it") {
    const auto port = {modem_link("site10"), modem_link("site1")};
    CHECK(match("site1", port).link == 1U);
    CHECK(match("site1", port).wait == Wait::extended);
    CHECK(match("site10", port).link == 0U);
    CHECK(match("site10", port).wait == Wait::brief);
    CHECK_FALSE(match("site11", port).link);
    CHECK_FALSE(match("site100", port).link);
}

TEST_CASE("a line end, a heartbeat or the identity again may follow it") {
    const auto sent = GENERATE("north\r\n", "northping", "northpi", "northnorth");
    CHECK(match(sent, {modem_link("north", "ping")}).link == 0U);
}

TEST_CASE("a link without an identity accepts the clients that match no other link") {
    const auto port = {modem_link(""), modem_link("north")};
    CHECK(match("north", port).link == 1U);
    CHECK(match("west", port).link == 0U);
    CHECK(match("", port).wait == Wait::extended);
    CHECK(match("", {modem_link("")}).wait == Wait::none);
}

TEST_CASE("a handshake is accepted or refused by the name inside it") {
    const auto port = {gateway_link("abcd"), gateway_link("ab"), modem_link("")};
    CHECK(match("HIabcd", port).link == 0U);
    CHECK(match("HIabcd", port).answer == to_bytes("yes"));
    CHECK(match("HIab  ", port).link == 1U);
    CHECK(match("HIab", port).wait != Wait::none);

    const RegistrationMatch unknown = match("HIwxyz", port);
    CHECK_FALSE(unknown.link);
    CHECK(unknown.answer == to_bytes("no"));
    CHECK(unknown.identity == to_bytes("wxyz"));
}

TEST_CASE("a named gateway goes to its own link in preference to a catch-all link") {
    const auto port = {gateway_link("abcd"), gateway_link("")};
    CHECK(match("HIabcd", port).link == 0U);
    CHECK(match("HIwxyz", port).link == 1U);
}

TEST_CASE("of two equal links, the one that a reload added wins") {
    CHECK(match("north", {modem_link("north"), modem_link("north")}).link == 1U);
}
