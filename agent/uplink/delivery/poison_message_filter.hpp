#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "agent/base/time.hpp"
#include "storage/outbox.hpp"

namespace fieldferry::uplink {

/// Identifies a record: a sample or an event.
struct RecordRef {
    storage::Ticket ticket{};
    std::string source; ///< its device; empty for an event
};

/// Distinguishes a record that the broker will never accept (a poison message) from a broker that
/// temporarily accepts nothing.
///
/// A record that fails because of its content is held back. When a later record of its source
/// succeeds, it is retried once. If it fails again and another later record succeeds, it is set
/// aside. A source whose records all fail is retried with exponential back-off, and loses nothing.
/// Other sources continue meanwhile.
class PoisonMessageFilter {
public:
    enum class Failure : std::uint8_t {
        refused,    ///< not because of its content
        invalid,    ///< because of its content
        disconnect, ///< the connection ended while only this batch was in flight
    };

    struct Decision {
        bool skip = false; ///< leave it in the outbox until the next round
        std::size_t isolated =
            0; ///< if not 0: send it in isolation, in a batch of at most this size
    };

    struct Rejected {
        storage::Ticket ticket{};
        std::string why;
    };

    [[nodiscard]] Decision decide(const RecordRef& record) const;

    /// These records were in flight, with others, when the connection ended.
    void mark_suspect(std::span<const RecordRef> batch);
    void failed(std::span<const RecordRef> batch, Failure failure, const std::string& why,
                Steady::time_point now);
    /// Returns the records that must now be set aside.
    std::vector<Rejected> succeeded(std::span<const RecordRef> batch, bool isolated);

    /// When to retry the records that were skipped or have failed.
    [[nodiscard]] Steady::time_point next_round() const { return next_round_; }
    void begin_round(Steady::time_point now);

    [[nodiscard]] bool empty() const { return sources_.empty() && records_.empty(); }
    /// Why a source is failing; empty if none is.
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
        int score = 0; ///< of its failures since it was last suspended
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
