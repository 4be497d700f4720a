#include "agent/polling/sources/summary_windows.hpp"

#include <fmt/core.h>

#include "agent/polling/computed/stored_point.hpp"
#include "tests/agent/config/site_file.hpp"

namespace fieldferry::polling {
namespace {

using namespace std::chrono_literals;

/// 00:00 UTC on the day on which Europe's clocks go back, at 01:00 UTC.
constexpr Timestamp autumn_day{std::chrono::sys_days{std::chrono::year{2030} / 10 / 27}};

class Summariser {
public:
    explicit Summariser(std::string every = "1m", std::string functions = "[sum, count]")
        : every_(std::move(every)), functions_(std::move(functions)) {
        reload("{register: 0}");
    }

    void reload(const std::string& point) {
        site_ =
            test::SiteFile{
                fmt::format(
                    "agent: {{timezone: Europe/Berlin}}\nlinks: {{l: {{tcp: '127.0.0.1:1'}}}}\n"
                    "devices: {{d: {{driver: modbus, link: l, points: {{p: {}}}}}}}\n"
                    "summaries: {{s: {{every: {}, points: {{p: {}}}}}}}",
                    point, every_, functions_)}
                .load();
        windows_->configure(site_->devices.back());
    }
    [[nodiscard]] std::string save() const { return windows_->encode(); }
    void restart(const std::string& saved, std::optional<Timestamp> recorded = {}) {
        windows_ = std::make_unique<SummaryWindows>();
        windows_->restore(saved, recorded);
        windows_->configure(site_->devices.back());
    }

    void poll(Duration at, const Reading& reading) {
        const storage::Entry entry{0, reading};
        windows_->add(*site_->devices.front()->catalog, {&entry, 1}, autumn_day + at);
    }
    /// "END_IN_SECONDS: VALUE VALUE; …"
    std::string ended_by(Duration at) {
        std::string text;
        for (const auto& window : windows_->advance(autumn_day + at, 3s).ended) {
            text += fmt::format("{}{}:", text.empty() ? "" : "; ", (window.ts - autumn_day) / 1s);
            for (const storage::Entry& entry : window.entries) {
                text += ' ' + (entry.reading ? to_string(*entry.reading)
                                             : to_string(entry.reading.error()));
            }
        }
        return text;
    }

private:
    std::string every_;
    std::string functions_;
    std::shared_ptr<const config::Settings> site_;
    std::unique_ptr<SummaryWindows> windows_ = std::make_unique<SummaryWindows>();
};

Value whole(std::int64_t number) {
    return number;
}

TEST_CASE("a window has its start, but not its end, and only good readings") {
    Summariser summary{"1m", "[mean, min, max, first, last, sum, count]"};
    summary.poll(0s, whole(4));
    summary.poll(10s, tl::unexpected(ErrorCode{Fault::timeout}));
    summary.poll(20s, whole(-1));
    CHECK(summary.ended_by(61s).empty()); // a poll may still be in progress
    summary.poll(59'999ms, whole(3));
    summary.poll(60s, whole(100));
    CHECK(summary.ended_by(61s) == "60: 2 -1 4 4 3 6 3");
    CHECK(summary.ended_by(123s) == "120: 100 100 100 100 100 100 1");
}

TEST_CASE("a sum of integers is exact, or an error") {
    Summariser summary{"1m", "sum"};
    summary.poll(0s, whole(std::int64_t{1} << 62U));
    summary.poll(1s, whole(1));
    summary.restart(summary.save());
    summary.poll(60s, whole(std::int64_t{1} << 62U));
    summary.poll(61s, whole(std::int64_t{1} << 62U));
    CHECK(summary.ended_by(123s) == "60: 4611686018427387905; 120: invalid_value");
}

TEST_CASE("windows follow daylight saving time") {
    Summariser daily{"1d"};
    Summariser hourly{"1h"};
    for (Duration at = -2h; at < 23h; at += 30min) {
        daily.poll(at, whole(1));
        if (at >= 0h && at < 2h) {
            hourly.poll(at, whole(1));
        }
    }
    CHECK(daily.ended_by(23h + 3s) == "82800: 50 50");
    CHECK(hourly.ended_by(2h + 3s) == "3600: 2 2; 7200: 2 2");
}

TEST_CASE("windows follow steps of the clock") {
    Summariser summary;
    summary.poll(3610s, whole(1));
    SECTION("a small step back repeats no window") {
        summary.poll(3590s, whole(2));
        CHECK(summary.ended_by(3663s) == "3660: 3 2");
    }
    SECTION("after a large step back, they do not wait") {
        summary.poll(10s, whole(2));
        CHECK(summary.ended_by(63s) == "3660: 1 1; 60: 2 1");
    }
    SECTION("a small step forward leaves no hole") {
        summary.poll(3730s, whole(2));
        CHECK(summary.ended_by(3731s) == "3660: 1 1; 3720: bad_input bad_input");
    }
    SECTION("a large one invents no windows") {
        CHECK(summary.ended_by(24h + 1s) == "3660: 1 1");
    }
}

TEST_CASE("a window continues after a restart, and is never recorded twice") {
    Summariser summary{"15m"};
    summary.poll(10s, whole(1));
    const std::string saved = summary.save();
    SECTION("within the window") {
        summary.restart(saved, autumn_day);
        summary.poll(20s, whole(2));
        CHECK(summary.ended_by(903s) == "900: 3 2");
    }
    SECTION("a day later") {
        summary.restart(saved);
        CHECK(summary.ended_by(24h) == "900: 1 1");
    }
    SECTION("after a crash that followed its sample") {
        summary.restart(saved, autumn_day + 900s);
        summary.poll(910s, whole(2));
        CHECK(summary.ended_by(1803s) == "1800: 2 1");
    }
    SECTION("with damaged text") {
        summary.restart(R"({"keys":[1],"windows":[{"start":0}]})");
        summary.poll(20s, whole(2));
        CHECK(summary.ended_by(903s) == "900: 2 1");
    }
}

TEST_CASE("a reload keeps a window's readings only if they mean the same") {
    Summariser summary;
    summary.poll(0s, whole(1));
    summary.reload("{register: 0, description: new}");
    summary.poll(1s, whole(2));
    summary.poll(60s, whole(1000));
    CHECK(summary.ended_by(60s) == "60: 3 2");
    summary.reload("{register: 0, scale: 0.001}");
    summary.poll(61s, 1.5);
    CHECK(summary.ended_by(123s) == "120: 1.5 1");
}

TEST_CASE("stored windows, totals and settings of format 1 open") {
    Summariser summary;
    summary.restart(R"({"keys":[9536177832241538545,3103327241238781325],"windows":[{"start":)"
                    R"(1919289600000,"end":1919289660000,"counts":[1,1],"values":[1,false]}]})");
    CHECK(summary.ended_by(63s) == "60: 1 1");

    const auto total =
        decode_total(R"({"kind":"increase","basis":"18446744073709551615","sum":12.5,"at":3000,)"
                     R"("preset_at":2000,"last":77,"period_start":1000,"period_end":9000})");
    const auto ms = [](int count) { return Timestamp{Duration{count}}; };
    CHECK(total == StoredTotal{compute::TotalKind::increase,
                               UINT64_MAX,
                               {12.5, whole(77), ms(3000), ms(2000), {{ms(1000), ms(9000)}}}});
    CHECK(decode_total(encode_total(total.value_or(StoredTotal{}))) == total);
    CHECK(decode_setting(R"({"value":"night"})") == Value{"night"});
    CHECK_FALSE(decode_total(R"({"value":1})"));
    CHECK_FALSE(decode_setting("[1"));
}

} // namespace
} // namespace fieldferry::polling
