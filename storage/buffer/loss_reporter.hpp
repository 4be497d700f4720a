#pragma once

#include "storage/buffer/pending_commit.hpp"

namespace fieldferry::storage::detail {

/// Decides when losses become `dropped` events. The first are reported at once. Later ones collect
/// in the summary, and are reported with exponential back-off or when their uplink is back online,
/// so that a long outage with a full buffer does not flood the events.
class LossReporter {
public:
    explicit LossReporter(const BufferOptions& options) : options_(options) {}

    /// Adds the events that are due, and logs a warning each time the timer expires. `event_bytes`
    /// is the events' share of the buffer.
    void report(PendingCommit& pending, std::uint64_t event_bytes);
    /// For the last commit: reports do not wait for the timer.
    void close() { closing_ = true; }

    /// Empty if no losses wait for the timer.
    [[nodiscard]] std::optional<Duration> time_to_next_report(Steady::time_point now) const;

private:
    /// Returns whether the timer expired.
    bool add_due(PendingCommit& pending, std::uint64_t event_bytes);

    const BufferOptions& options_;
    Steady::time_point next_;
    Duration interval_{};
    bool waiting_ = false;
    bool closing_ = false;
};

} // namespace fieldferry::storage::detail
