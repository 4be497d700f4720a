#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "agent/base/time.hpp"
#include "storage/outbox.hpp"

namespace fieldferry::uplink {

/// A sample or an event on its way.
struct Item {
    storage::Ticket ticket{};
    std::string source; ///< its device; empty for an event
};

/// Tells a record that the broker will never take from a broker that takes nothing just now.
///
/// A record that fails for its content is held back. When a later one of its source passes, it is
/// tried once more; if it fails again, and again a later one passes, it is set aside. A source of
/// which nothing passes is tried ever more rarely, and loses nothing. Others go on meanwhile.
class Triage {
public:
    enum class Failure : std::uint8_t {
        refused, ///< not for its content
        invalid, ///< for its content
        hang_up, ///< the connection ended when it was alone in flight
    };

    struct Advice {
        bool skip = false;     ///< leave it in the outbox until the next round
        std::size_t alone = 0; ///< if not 0: with nothing else in flight, and in a batch this small
    };

    struct Lost {
        storage::Ticket ticket{};
        std::string why;
    };

    [[nodiscard]] Advice advise(const Item& item) const;

    /// They were in flight, with others, when the connection ended.
    void suspect(std::span<const Item> batch);
    void failed(std::span<const Item> batch, Failure failure, const std::string& why,
                Steady::time_point now);
    /// Returns what must now be set aside.
    std::vector<Lost> passed(std::span<const Item> batch, bool alone);

    /// When what was skipped or has failed should be offered again.
    [[nodiscard]] Steady::time_point next_round() const { return next_round_; }
    void begin_round(Steady::time_point now);

    [[nodiscard]] bool calm() const { return sources_.empty() && cases_.empty(); }
    /// Why a source is not getting through; empty if all are.
    [[nodiscard]] std::string problem() const;

private:
    struct Case {
        std::size_t batch = 1;
        int strikes = 0;
        bool held = false;
    };
    struct Source {
        std::string why;
        std::vector<storage::Ticket> held;
        int weight = 0; ///< of its failures since it was last barred
        bool barred = false;
        Steady::time_point barred_until;
        Duration pause{0};
    };

    void bar(Source& source, Steady::time_point now);

    std::map<storage::Ticket, Case> cases_;
    std::map<std::string, Source> sources_;
    Steady::time_point next_round_ = never;
};

} // namespace fieldferry::uplink
