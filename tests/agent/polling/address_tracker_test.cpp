#include "agent/polling/address_tracker.hpp"
#include "storage/memory_state.hpp"
#include "tests/support/catch.hpp"

using namespace fieldferry;
using namespace fieldferry::polling;

TEST_CASE("a device's new address or line settings are tracked across restarts") {
    storage::MemoryState state;
    const Placement configured{1, {9600}};
    AddressTracker tracker{state, "tank", configured};

    SECTION("a crash during the write leaves both addresses to try") {
        tracker.expect_move(Moves::address, std::int64_t{37});
        AddressTracker after{state, "tank", configured};
        CHECK(after.current().address == 1);
        after.try_next();
        CHECK(after.current().address == 37);
    }
    SECTION("the old address is forgotten once the new one answers") {
        tracker.expect_move(Moves::address, std::int64_t{37});
        tracker.confirm_move();
        tracker.confirm_current();
        const AddressTracker after{state, "tank", configured};
        CHECK(after.current().address == 37);
        CHECK(after.candidates() == 1);
        CHECK(after.config_changes() == "address: 37");
    }
    SECTION("line settings that wait for a power-up are all kept") {
        tracker.expect_move(Moves::baud, std::int64_t{57600});
        tracker.confirm_move();
        tracker.try_next();
        tracker.confirm_current();
        tracker.expect_move(Moves::format, std::string{"8E1"});
        tracker.confirm_move();
        CHECK(tracker.current().line == LineSettings{57600, {8, Parity::even, 1}});
        CHECK(tracker.candidates() == 4);
        CHECK(tracker.config_changes() == "baud: 57600, format: 8E1");
    }
    SECTION("a refused write leaves no stored state") {
        tracker.expect_move(Moves::address, std::int64_t{37});
        tracker.cancel_move();
        CHECK(tracker.candidates() == 1);
        CHECK_FALSE(state.get(placement_key("tank")));
    }
    SECTION("an edit of the configuration wins") {
        tracker.expect_move(Moves::address, std::int64_t{37});
        tracker.confirm_move();
        const AddressTracker after{state, "tank", {5, {9600}}};
        CHECK(after.current().address == 5);
        CHECK(after.config_changes().empty());
        CHECK_FALSE(state.get(placement_key("tank")));
    }
}
