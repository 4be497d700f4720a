#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "storage/records.hpp"

namespace fieldferry::storage {

enum class Replay : std::uint8_t { oldest_first, live_first };

/// Identifies one record that an outbox returned.
enum class Ticket : std::uint64_t {};

struct OutgoingSample {
    Ticket ticket{};
    Sample sample;
    bool backfill = false; ///< from before this run or the last `rewind`, or being sent again
};

struct OutgoingEvent {
    Ticket ticket{};
    Event event;
};

struct Backlog {
    std::uint64_t samples = 0;
    std::uint64_t events = 0;
    std::uint64_t dropped = 0; ///< samples that this uplink will never get, across restarts
};

/// One uplink's view of the records that are committed and not yet delivered. Each is returned
/// once, until `rewind`. Only that uplink's thread may call it, except for `backlog`.
class Outbox {
public:
    virtual ~Outbox() = default;

    virtual std::optional<OutgoingEvent> next_event() = 0;
    virtual std::optional<OutgoingSample> next_sample() = 0;

    /// In any order. It is stored with the next commit.
    virtual void delivered(Ticket ticket) = 0;

    /// Undoes `delivered`, for a platform whose last acknowledgements were not reliable.
    virtual void undeliver(Ticket ticket) = 0;

    /// Stops trying to send a record, and adds a `dropped` event with the reason.
    virtual void set_aside(Ticket ticket, std::string_view reason) = 0;

    /// Marks every waiting sample as delivered, for a platform that accepts only current values.
    virtual void skip_samples() = 0;

    /// Call on each new connection: records that were not delivered are returned again.
    virtual void rewind() = 0;

    /// From any thread.
    [[nodiscard]] virtual Backlog backlog() const = 0;
};

} // namespace fieldferry::storage
