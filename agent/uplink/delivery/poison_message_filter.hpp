#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "agent/base/time.hpp"
#include "storage/outbox.hpp"

namespace fieldferry::uplink {

/// A sample or an event on its way.
struct RecordRef {
    storage::Ticket ticket{};
    std::string source; ///< its device; empty for an event
};

/// Tells a record that the broker will never take from a broker that takes nothing just now.
///
/// A record that fails for its content is held back. When a later one of its source passes, it is
/// tried once more; if it fails again, and again a later one passes, it is set aside. A source of
/// which nothing passes is tried ever more rarely, and loses nothing. Others go on meanwhile.
class PoisonMessageFilter {
public:
    enum class Failure : std::uint8_t {
        refused,    ///< not for its content
        invalid,    ///< for its content
        disconnect, ///< the connection ended when it was alone in flight
    };

    struct Decision {
        bool skip = false; ///< leave it in the outbox until the next round
        std::size_t isolated =
            0; ///< if not 0: with nothing else in flight, and in a batch this small
    };

    struct Rejected {
        storage::Ticket ticket{};
        std::string why;
    };

    [[nodiscard]] Decision decide(const RecordRef& record) const;

    /// They were in flight, with others, when the connection ended.
    void mark_suspect(std::span<const RecordRef> batch);
    void failed(std::span<const RecordRef> batch, Failure failure, const std::string& why,
                Steady::time_point now);
    /// Returns what must now be set aside.
    std::vector<Rejected> succeeded(std::span<const RecordRef> batch, bool isolated);

    /// When what was skipped or has failed should be offered again.
    [[nodiscard]] Steady::time_point next_round() const { return next_round_; }
    void begin_round(Steady::time_point now);

    [[nodiscard]] bool empty() const { return sources_.empty() && records_.empty(); }
    /// Why a source is not getting through; empty if all are.
    [[nodiscard]] std::string problem() const;

private:
    struct RecordState {
        std::size_t batch = 1;
        int score = 0;
        bool held = false;
    };
    struct SourceState {
        std::string why;
        std::vector<storage::Ticket> held;
        int score = 0; ///< of its failures since it was last barred
        bool suspended = false;
        Steady::time_point suspended_until;
        Duration pause{0};
    };

    void suspend(SourceState& source, Steady::time_point now);

    std::map<storage::Ticket, RecordState> records_;
    std::map<std::string, SourceState> sources_;
    Steady::time_point next_round_ = never;
};

} // namespace fieldferry::uplink
