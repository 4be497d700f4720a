#include "agent/devices/plugins.hpp"
#include "agent/polling/write_checks.hpp"
#include "tests/support/catch.hpp"

namespace fieldferry::polling {
namespace {

config::DeviceSettings device_on(std::string link, std::string name, const std::string& driver) {
    return {.name = std::move(name),
            .driver = devices::load_driver(driver).value(),
            .link = std::move(link)};
}

TEST_CASE("a write is declined only by an answer that rules out its effect") {
    CHECK(is_declined({Error{{Fault::refused}, ""}}));
    CHECK(is_declined({Error{{Fault::exception, 0x03}, ""}}));
    CHECK(!is_declined({Error{{Fault::exception, 0x05}, ""}}));
    CHECK(!is_declined({Error{{Fault::exception, 0x0B}, ""}}));
    CHECK(!is_declined({Error{{Fault::timeout}, ""}}));
    CHECK(!is_declined({.error = Error{{Fault::exception, 0x03}, ""}, .partial = true}));
}

TEST_CASE("an address is taken by another device with the same protocol on the same link") {
    const auto mover = device_on("bus", "tank", "kl-n4000");
    const Value seven = std::int64_t{7};
    CHECK(would_collide(mover, seven, device_on("bus", "other", "kl-n4000"), 7));
    CHECK(would_collide(mover, seven, device_on("bus", "other", "modbus"), 7));
    CHECK(!would_collide(mover, seven, device_on("bus", "other", "modbus"), 8));
    CHECK(!would_collide(mover, seven, device_on("bus2", "other", "modbus"), 7));
    CHECK(!would_collide(mover, seven, device_on("bus", "other", "kl-m4603"), 7));
    CHECK(!would_collide(mover, seven, mover, 7));
}

} // namespace
} // namespace fieldferry::polling
