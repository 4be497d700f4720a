#include <fstream>

#include "agent/control/notes.hpp"
#include "storage/journal.hpp"
#include "storage/sqlite.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/temp_dir.hpp"

namespace fieldferry::storage {
namespace {

std::unique_ptr<Journal> journal_in(const test::TempDir& dir, JournalLimits limits = {}) {
    return Journal::open(dir.path(), limits).value();
}

std::string reply_of(Journal& journal, const std::string& id) {
    return journal.recall(id).value().value_or(Outcome{}).reply;
}

TEST_CASE("notes and outcomes persist after the journal is closed") {
    const test::TempDir dir;
    constexpr std::uint64_t digest = 0xFFFF'FFFF'FFFF'FFFE;
    {
        const auto journal = journal_in(dir);
        REQUIRE(journal->commit({{{"a", "1"}, {"b", "2"}}, {{"id", {digest, "done", true}}}}));
        REQUIRE(journal->state().erase("b"));
    }
    const auto journal = journal_in(dir);
    CHECK(journal->inherited().value() == Notes{{"a", "1"}});
    CHECK(journal->state().get("a") == "1");
    CHECK(journal->recall("id").value().value_or(Outcome{}).digest == digest);
    CHECK(reply_of(*journal, "id") == "done");
    CHECK(reply_of(*journal, "other").empty());
}

TEST_CASE("an outcome is kept for 24 hours of running") {
    const test::TempDir dir;
    const auto reply_at = [&](const std::string& hours) {
        sqlite::Database::open(dir.path() / "control.db", {.version = 1})
            .execute("UPDATE notes SET value = " + hours + " * 3600000");
        return reply_of(*journal_in(dir), "id");
    };
    REQUIRE(journal_in(dir)->commit({.outcomes = {{"id", {1, "done", true}}}}));
    CHECK(reply_at("23") == "done");
    CHECK(reply_at("25").empty());
}

TEST_CASE("many commands that wrote nothing do not evict one that wrote") {
    const test::TempDir dir;
    const auto journal = journal_in(dir, {.other_bytes = 2000});
    REQUIRE(journal->commit({.outcomes = {{"acted", {1, "done", true}}}}));
    JournalChanges flood;
    for (int i = 100; i < 300; ++i) {
        flood.outcomes[std::to_string(i)] = {1, "no", false};
    }
    REQUIRE(journal->commit(flood));
    CHECK(reply_of(*journal, "acted") == "done");
    CHECK(reply_of(*journal, "100").empty());
    CHECK(reply_of(*journal, "299") == "no");
}

TEST_CASE("changes from a failed commit are included in the next one") {
    const test::TempDir dir;
    std::filesystem::create_directory(dir.path() / "control.db");
    {
        const auto journal = journal_in(dir);
        CHECK(!journal->commit({{{"a", "1"}}, {{"id", {1, "done", true}}}}));
        CHECK(reply_of(*journal, "id") == "done");
        std::filesystem::remove(dir.path() / "control.db");
        CHECK(journal->commit({}));
    }
    CHECK(journal_in(dir)->inherited().value() == Notes{{"a", "1"}});
}

TEST_CASE("a note that reached the file in a failed commit is erased all the same") {
    const test::TempDir dir;
    {
        const auto journal = journal_in(dir);
        auto other = sqlite::Database::open(dir.path() / "control.db", {.version = 1});
        other.execute("BEGIN IMMEDIATE; INSERT INTO notes VALUES('a', '1')");
        REQUIRE(!journal->commit({.notes = {{"a", "1"}}}));
        other.execute("COMMIT");
        CHECK(journal->commit({.notes = {{"a", std::nullopt}}}));
    }
    CHECK(journal_in(dir)->inherited().value().empty());
}

TEST_CASE("a corrupt journal is moved aside, with one warning") {
    const test::TempDir dir;
    std::ofstream{dir.path() / "control.db"} << std::string(8192, 'x');
    const auto journal = journal_in(dir);
    CHECK(journal->commit({.notes = {{"a", "1"}}}));
    CHECK_THAT(journal->take_warning(), ContainsSubstring("set aside"));
    CHECK(journal->take_warning().empty());
}

TEST_CASE("a journal in a newer format is rejected") {
    const test::TempDir dir;
    sqlite::Database::open(dir.path() / "control.db", {2, "CREATE TABLE later(x)"});
    CHECK(!Journal::open(dir.path()));
}

TEST_CASE("a restore in the current format is read, and a corrupt one is skipped") {
    const auto notes = control::decode_all<control::RestoreNote>(
        {{"restore/io.a", R"({"value":21.5,"due":9000,"length":5000,"boot":"b"})"},
         {"restore/io.b", R"({"value":)"}});
    REQUIRE(notes.size() == 1);
    CHECK(notes[0].first == "io.a");
    CHECK(notes[0].second.value == Value{21.5});
    CHECK(notes[0].second.length == Duration{5000});
}

} // namespace
} // namespace fieldferry::storage
