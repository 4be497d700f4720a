// libraries: fieldferry::control nlohmann_json::nlohmann_json

#include <cstdint>
#include <cstdlib>
#include <string>

#include <nlohmann/json.hpp>

#include "agent/control/command.hpp"
#include "agent/control/notes.hpp"

namespace {

using namespace fieldferry;

void expect(bool holds) {
    if (!holds) {
        std::abort();
    }
}

/// Any input is exactly one operation or is rejected, and its reply and audit event are strict
/// JSON.
void check(const control::Request& request) {
    control::IdGenerator ids{1};
    const control::Command command = control::parse_command(request, Timestamp{}, ids);
    const int verbs =
        int{!command.set.empty()} + int{!command.get.empty()} + int{command.action.has_value()};
    expect(!command.id.empty() && (command.refusal || verbs == 1));
    expect(command.set.empty() || command.writes);

    control::Reply reply = command.refusal.value_or(control::Reply{});
    reply.id = command.id;
    const auto recalled = control::decode_reply(to_json(reply));
    expect(recalled && recalled->id == reply.id && recalled->code == reply.code);
    expect(nlohmann::json::accept(with_outcome(audit_fields(command), reply)));
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    const std::string payload(data, data + size);
    check({.payload = payload});
    check({.device = "io", .payload = payload});
    check({.device = "io", .point = "relay", .payload = payload});
    return 0;
}
