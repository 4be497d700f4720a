#pragma once

#include "storage/buffer/pending_commit.hpp"

namespace fieldferry::storage::detail {

/// Decides when losses become `dropped` events. The first are told at once. Further ones gather in
/// the summary and are told ever more rarely, or when their uplink is back, so that a long outage
/// at the size cap does not flood the events.
class LossReporter {
public:
    /// Adds the events that are due. `event_bytes` is the events' share of the buffer. Returns
    /// whether the timer ran out, as it does once for each new run of losses.
    bool add_due(PendingCommit& pending, std::uint64_t event_bytes, bool closing);

    /// How long until `add_due` has more to tell by the timer.
    [[nodiscard]] std::optional<Duration> wait(Steady::time_point now) const;

private:
    Steady::time_point next_;
    Duration interval_{};
    bool waiting_ = false;
};

} // namespace fieldferry::storage::detail
