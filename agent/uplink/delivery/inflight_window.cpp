#include "agent/uplink/delivery/inflight_window.hpp"

#include <algorithm>

namespace fieldferry::uplink {
namespace {

// The byte window grows while acknowledgements are fast and shrinks when they are slow, so that on
// a slow link replies and keep-alives do not queue behind minutes of backlog.
constexpr std::size_t min_byte_window = std::size_t{8} << 10U;
constexpr std::size_t max_byte_window = std::size_t{4} << 20U;
constexpr std::chrono::seconds fast_ack{1};
constexpr std::chrono::seconds slow_ack{3};

constexpr std::chrono::seconds ack_timeout{20};
/// The delay from the last packet to the progress check.
constexpr Duration check_delay{20};

} // namespace

bool InflightWindow::has_capacity(bool isolated) const {
    return entries_.empty() ||
           (!isolated && !entries_.back().isolated && entries_.size() < window_);
}

bool InflightWindow::has_capacity_for_data(std::size_t receipts) const {
    const std::size_t slots = window_ > 4 ? window_ - 1 : window_;
    return has_capacity(false) && std::max(entries_.size(), receipts) < slots &&
           bytes_ < byte_window_;
}

bool InflightWindow::has_capacity_for_reply() const {
    return replies_ == 0 || (replies_ < window_ / 2 && reply_bytes_ < byte_window_ / 2);
}

std::uint32_t InflightWindow::track(InflightMessage entry) {
    entry.id = ++last_id_;
    entry.sent = Steady::now();
    bytes_ += entry.bytes;
    if (entry.is_reply()) {
        ++replies_;
        reply_bytes_ += entry.bytes;
    }
    check_at_ = entry.sent + check_delay;
    entries_.push_back(std::move(entry));
    return last_id_;
}

void InflightWindow::publish(Message message, InflightMessage entry) {
    message.qos = connack_.qos1 ? message.qos : 0;
    message.retain = message.retain && connack_.retain;
    if (!connack_.mqtt5) {
        message.correlation.clear();
    }
    entry.topic = message.topic;
    entry.bytes = message.payload.size();
    unflushed_.emplace_back(track(std::move(entry)), std::move(message));
}

void InflightWindow::flush() {
    for (auto& [id, message] : unflushed_) {
        client_.publish(id, std::move(message));
    }
    unflushed_.clear();
}

void InflightWindow::subscribe(const std::string& filter, int qos) {
    flush();
    client_.subscribe(track({.topic = filter}), filter, qos);
}

std::optional<InflightMessage> InflightWindow::acknowledge(std::uint32_t id) {
    const auto found = std::ranges::find(entries_, id, &InflightMessage::id);
    if (found == entries_.end()) {
        return std::nullopt;
    }
    const auto now = Steady::now();
    if (now - found->sent < fast_ack && 2 * bytes_ > byte_window_) {
        byte_window_ = std::min(byte_window_ + found->bytes, max_byte_window);
    } else if (now - found->sent > slow_ack) {
        byte_window_ =
            std::max(byte_window_ - std::min(found->bytes, byte_window_ / 2), min_byte_window);
    }
    last_progress_ = found == entries_.begin() ? now : last_progress_;
    bytes_ -= found->bytes;
    if (found->is_reply()) {
        --replies_;
        reply_bytes_ -= found->bytes;
    }
    std::optional<InflightMessage> entry = std::move(*found);
    entries_.erase(found);
    return entry;
}

Steady::time_point InflightWindow::check_progress(Steady::time_point now, bool all_sent) {
    if (now >= check_at_ && client_.has_queued()) {
        client_.wake_sender();
    }
    if (now >= check_at_ || entries_.empty()) {
        check_at_ = never;
    }
    // The PUBACKs for a burst of samples are handled together at the check, to save wake-ups.
    client_.set_defer_acks(all_sent && check_at_ != never &&
                           std::ranges::all_of(entries_, [](const InflightMessage& entry) {
                               return entry.batch_id && !entry.isolated;
                           }));
    return check_at_;
}

Steady::time_point InflightWindow::ack_deadline() const {
    if (entries_.empty()) {
        return never;
    }
    // One millisecond per byte is enough for the largest message on the slowest link.
    const InflightMessage& oldest = entries_.front();
    return std::max(oldest.sent, last_progress_) + ack_timeout +
           Duration{static_cast<Duration::rep>(oldest.bytes)};
}

} // namespace fieldferry::uplink
