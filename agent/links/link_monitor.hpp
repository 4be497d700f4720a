#pragma once

#include <array>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "agent/links/link.hpp"

namespace fieldferry::links {

/// What others may see of a link: its state, its counters and its last frames. For any thread.
class LinkMonitor {
public:
    void opened(std::string peer);
    void closed(std::string reason);
    void exchanged(std::optional<Fault> fault, Steady::duration busy);

    /// Allocates nothing once the ring has gone round.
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

/// Some bytes for a log line: as text where they are text, else in hex, and cut short.
std::string quote_bytes(ByteView bytes);

} // namespace fieldferry::links
