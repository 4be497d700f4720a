#pragma once

#include <array>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "agent/links/link.hpp"

namespace fieldferry::links {

/// A link's state, counters and most recent frames. Thread-safe.
class LinkMonitor {
public:
    void opened(std::string peer);
    void closed(std::string reason);
    void exchanged(std::optional<Fault> fault, Steady::duration busy);

    /// Allocates nothing once the ring buffer has wrapped around.
    void record(TraceEntry::Kind kind, ByteView bytes);

    [[nodiscard]] LinkStatus status() const;
    /// Oldest first.
    [[nodiscard]] std::vector<TraceEntry> frames() const;

private:
    mutable std::mutex mutex_;
    LinkStatus status_;
    std::array<TraceEntry, 32> ring_;
    std::size_t oldest_ = 0;
};

/// Formats bytes for a log line: as text if they are printable, otherwise in hex. Truncates them.
std::string quote_bytes(ByteView bytes);

} // namespace fieldferry::links
