#include <algorithm>

#include <fmt/core.h>

#include "tests/simulation/world/site.hpp"

namespace fieldferry::sim {
namespace {

class SiteMaker {
public:
    explicit SiteMaker(Random& random) : random_(random) {}

    Site make() {
        for (int left = random_.between(1, 3); left > 0; --left) {
            add_link();
        }
        outputs_ = site_.outputs();
        add_interlocks();
        add_failsafes();
        for (int left = random_.between(1, 4); left > 0; --left) {
            add_alarm();
        }
        return site_;
    }

private:
    using Kind = Site::Kind;

    void add_link() {
        const std::size_t link = site_.links.size();
        const bool serial = random_.percent(60);
        site_.links.push_back({fmt::format("link{}", link), serial,
                               random_.pick({9600, 9600, 19200, 115200}),
                               random_.pick<Time>({300ms, 500ms, 1s, 1s}), random_.between(0, 2)});
        const int count = random_.percent(15) ? random_.between(5, 8) : random_.between(1, 3);
        for (int address = 1; address <= count; ++address) {
            add_device(link, address);
        }
    }

    void add_device(std::size_t link, int address) {
        // The first device has everything that a rule needs.
        const bool first = site_.devices.empty();
        const bool fast = !site_.links[link].serial && random_.percent(15);
        site_.devices.push_back({fmt::format("dev{}", site_.devices.size()), link, address,
                                 fast ? 250ms : random_.pick<Time>({1s, 1s, 2s, 5s}),
                                 random_.percent(60)});
        // Blocks are too far apart for one request.
        const int blocks = random_.pick({1, 1, 2, 3});
        for (int block = 0; block < blocks; ++block) {
            add_point("counter", Kind::counter, 200 * block);
        }
        if (first || random_.percent(50)) {
            add_point("level", Kind::sensor, 200 * random_.between(0, blocks - 1) + 1);
        }
        const int coils = first || random_.percent(50) ? random_.between(1, 4) : 0;
        for (int coil = 0; coil < coils; ++coil) {
            add_point("coil", Kind::coil, 4 * coil);
        }
        const int registers = random_.percent(40) ? random_.between(1, 2) : 0;
        for (int each = 0; each < registers; ++each) {
            add_point("reg", random_.pick({Kind::u16, Kind::u32}), 4 * each);
        }
        site_.devices.back().requests = blocks + (coils > 0 ? 1 : 0) + (registers > 0 ? 1 : 0);
    }

    void add_point(const char* name, Kind kind, int first) {
        const bool scaled = kind != Kind::coil && kind != Kind::counter;
        site_.points.push_back({fmt::format("{}{}", name, first), site_.devices.size() - 1, kind,
                                first, scaled ? random_.between(-1, 1) : 0, kind >= Kind::coil});
    }

    void add_interlocks() {
        std::vector<std::size_t> free = outputs_;
        std::erase_if(free, [&](std::size_t point) { return site_.points[point].words() > 1; });
        for (int left = random_.between(0, 2); left > 0 && free.size() >= 3; --left) {
            auto& group = site_.interlocks.emplace_back();
            for (int size = random_.pick({2, 2, 3}); size > 0; --size) {
                group.push_back(random_.pick(free));
                std::erase(free, group.back());
            }
        }
    }

    Raw on_value(std::size_t point) {
        switch (site_.points[point].kind) {
        case Kind::u16: return 100 * random_.between(1, 3);
        case Kind::u32: return 100'000 * random_.between(1, 3);
        default: return 1;
        }
    }

    void add_failsafes() {
        const int share = random_.pick({0, 25, 50, 90});
        for (const std::size_t point : outputs_) {
            if (!random_.percent(share)) {
                continue;
            }
            // `check` rejects failsafes that would break an interlock.
            const bool may_be_on =
                std::ranges::none_of(site_.interlocked_with(point), [&](std::size_t other) {
                    return site_.points[other].failsafe.has_value();
                });
            Site::Failsafe failsafe{may_be_on && random_.percent(20) ? on_value(point) : 0};
            failsafe.on_stop = random_.percent(60);
            if (!failsafe.on_stop || random_.percent(70)) {
                failsafe.after = random_.pick<Time>({5s, 20s, 60s});
            }
            site_.points[point].failsafe = failsafe;
        }
    }

    void add_alarm() {
        Site::Alarm alarm{fmt::format("alarm{}", site_.alarms.size()),
                          random_.pick(site_.sensors()), random_.pick<Time>({0s, 0s, 0s, 2s, 7s})};
        if (random_.percent(70)) {
            // Alarms often share an output, so that their holds disagree.
            const bool shares = !site_.alarms.empty() && !site_.alarms.back().hold.empty();
            const std::size_t point = shares && random_.percent(40)
                                          ? site_.alarms.back().hold.front().point
                                          : random_.pick(outputs_);
            alarm.hold.push_back({point, random_.percent(30) ? on_value(point) : 0});
            if (const auto other = random_.pick(outputs_); other != point && random_.percent(30)) {
                alarm.hold.push_back({other, 0});
            }
        }
        if (alarm.hold.empty() || random_.percent(25)) {
            const std::size_t point = random_.pick(outputs_);
            alarm.on_raise.push_back({point, on_value(point)});
            if (random_.percent(85)) {
                alarm.on_clear.push_back({point, 0});
            }
        }
        if (!alarm.hold.empty() || random_.percent(30)) {
            alarm.stale_after = random_.pick<Time>({12s, 30s, 60s});
        }
        site_.alarms.push_back(std::move(alarm));
    }

    Random& random_;
    Site site_;
    std::vector<std::size_t> outputs_;
};

} // namespace

Site make_site(Random& random) {
    return SiteMaker{random}.make();
}

} // namespace fieldferry::sim
