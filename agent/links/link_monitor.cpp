#include "agent/links/link_monitor.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/base/text.hpp"

namespace fieldferry::links {

void LinkMonitor::opened(std::string peer) {
    const std::lock_guard lock(mutex_);
    status_.open = true;
    status_.peer = std::move(peer);
    status_.error.clear();
    ++status_.opens;
}

void LinkMonitor::closed(std::string reason) {
    const std::lock_guard lock(mutex_);
    status_.open = false;
    status_.error = std::move(reason);
}

void LinkMonitor::exchanged(std::optional<Fault> fault, Steady::duration busy) {
    const std::lock_guard lock(mutex_);
    ++status_.exchanges;
    status_.timeouts += fault == Fault::timeout ? 1 : 0;
    status_.bad_frames += fault == Fault::bad_frame ? 1 : 0;
    status_.busy += busy;
}

void LinkMonitor::record(TraceEntry::Kind kind, ByteView bytes) {
    constexpr std::size_t max_kept_bytes = 520; // any Modbus frame, ASCII too
    const auto kept = bytes.first(std::min(bytes.size(), max_kept_bytes));
    const std::lock_guard lock(mutex_);
    TraceEntry& entry = ring_.at(oldest_);
    oldest_ = (oldest_ + 1) % ring_.size();
    entry.ts = wall_clock();
    entry.kind = kind;
    entry.bytes.assign(kept.begin(), kept.end());
}

LinkStatus LinkMonitor::status() const {
    const std::lock_guard lock(mutex_);
    return status_;
}

std::vector<TraceEntry> LinkMonitor::frames() const {
    const std::lock_guard lock(mutex_);
    std::vector<TraceEntry> frames;
    for (std::size_t i = 0; i < ring_.size(); ++i) {
        const TraceEntry& entry = ring_.at((oldest_ + i) % ring_.size());
        if (!entry.bytes.empty()) {
            frames.push_back(entry);
        }
    }
    return frames;
}

std::string quote_bytes(ByteView bytes) {
    if (bytes.empty()) {
        return "nothing";
    }
    const auto shown = bytes.first(std::min<std::size_t>(bytes.size(), 48));
    const bool is_text = std::all_of(shown.begin(), shown.end(), [](std::uint8_t byte) {
        return (byte >= ' ' && byte <= '~') || byte == '\r' || byte == '\n';
    });
    return fmt::format("\"{}\"{}", is_text ? printable(as_text(shown)) : "hex:" + to_hex(shown),
                       shown.size() < bytes.size() ? " and more" : "");
}

} // namespace fieldferry::links
