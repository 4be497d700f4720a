#pragma once

#include <deque>

#include "agent/uplink/delivery/backlog_publisher.hpp"
#include "agent/uplink/delivery/unbuffered_queue.hpp"
#include "agent/uplink/mqtt/client.hpp"

namespace fieldferry::uplink {

/// A PUBLISH or SUBSCRIBE that is not acknowledged yet.
struct InflightMessage {
    std::string topic;
    std::size_t bytes = 0; ///< of payload
    bool isolated = false;
    std::optional<UnbufferedMessage> unbuffered;
    std::optional<BacklogPublisher::BatchId> batch_id; ///< with neither, it is a SUBSCRIBE
    bool needs_receipt = false;
    std::uint32_t id = 0;
    Steady::time_point sent;

    [[nodiscard]] bool is_reply() const { return unbuffered && unbuffered->reply; }
};

/// The unacknowledged packets of one connection, limited by count and by bytes.
class InflightWindow {
public:
    InflightWindow(MqttClient& client, const ConnAck& connack)
        : client_(client), connack_(connack) {}

    void set_window(std::size_t window) { window_ = std::min(window, connack_.window); }

    [[nodiscard]] bool has_capacity(bool isolated) const;
    /// Data leaves one slot free for a reply, and keeps the queue ahead of a reply short.
    /// `receipts` is the number of messages that wait for a receipt.
    [[nodiscard]] bool has_capacity_for_data(std::size_t receipts) const;
    /// Replies get half of the window, so that a flood of commands leaves room for data.
    [[nodiscard]] bool has_capacity_for_reply() const;

    /// The message is sent at the next `flush`.
    void publish(Message message, InflightMessage entry);
    /// Passes the messages to Paho in one burst. Paho's threads and ours take the same lock for
    /// each message, and a burst reduces the contention.
    void flush();
    void subscribe(const std::string& filter, int qos);
    /// Removes and returns the packet. Returns nothing if the id is unknown.
    std::optional<InflightMessage> acknowledge(std::uint32_t id);

    /// Call it before each sleep. Returns when to call it again. `all_sent` means that nothing
    /// waits for a free slot.
    Steady::time_point check_progress(Steady::time_point now, bool all_sent);
    /// When the oldest packet times out.
    [[nodiscard]] Steady::time_point ack_deadline() const;

    /// Oldest first.
    std::deque<InflightMessage>& entries() { return entries_; }

private:
    std::uint32_t track(InflightMessage entry);

    MqttClient& client_;
    ConnAck connack_;
    std::size_t window_ = 1;
    std::deque<InflightMessage> entries_;
    std::vector<std::pair<std::uint32_t, Message>> unflushed_;
    std::uint32_t last_id_ = 0;
    std::size_t bytes_ = 0;
    std::size_t replies_ = 0;
    std::size_t reply_bytes_ = 0;
    std::size_t byte_window_ = std::size_t{64} << 10U;
    Steady::time_point last_progress_;
    Steady::time_point check_at_ = never;
};

} // namespace fieldferry::uplink
