#include "agent/polling/follower.hpp"
#include "storage/memory_state.hpp"
#include "tests/support/catch.hpp"

using namespace fieldferry;
using namespace fieldferry::polling;

TEST_CASE("a device that was told to move is followed across restarts") {
    storage::MemoryState state;
    const Placement configured{1, {9600}};
    Follower follower{state, "tank", configured};

    SECTION("a crash in mid-write leaves both addresses to try") {
        follower.expect(Moves::address, std::int64_t{37});
        Follower after{state, "tank", configured};
        CHECK(after.current().address == 1);
        after.try_next();
        CHECK(after.current().address == 37);
    }
    SECTION("the old address is forgotten once the new one answers") {
        follower.expect(Moves::address, std::int64_t{37});
        follower.moved();
        follower.found();
        const Follower after{state, "tank", configured};
        CHECK(after.current().address == 37);
        CHECK(after.candidates() == 1);
        CHECK(after.correction() == "address: 37");
    }
    SECTION("line settings that wait for a power-up are all kept") {
        follower.expect(Moves::baud, std::int64_t{57600});
        follower.moved();
        follower.try_next();
        follower.found();
        follower.expect(Moves::format, std::string{"8E1"});
        follower.moved();
        CHECK(follower.current().line == LineSettings{57600, {8, Parity::even, 1}});
        CHECK(follower.candidates() == 4);
        CHECK(follower.correction() == "baud: 57600, format: 8E1");
    }
    SECTION("a refused write leaves nothing behind") {
        follower.expect(Moves::address, std::int64_t{37});
        follower.stayed();
        CHECK(follower.candidates() == 1);
        CHECK_FALSE(state.get(placement_key("tank")));
    }
    SECTION("an edit of the configuration wins") {
        follower.expect(Moves::address, std::int64_t{37});
        follower.moved();
        const Follower after{state, "tank", {5, {9600}}};
        CHECK(after.current().address == 5);
        CHECK(after.correction().empty());
        CHECK_FALSE(state.get(placement_key("tank")));
    }
}
