#pragma once

#include <deque>

#include "agent/uplink/loop/courier.hpp"
#include "agent/uplink/loop/notices.hpp"
#include "agent/uplink/mqtt/client.hpp"

namespace fieldferry::uplink {

/// A packet that awaits its answer.
struct Flight {
    std::string topic;
    std::size_t bytes = 0; ///< of payload
    bool alone = false;
    std::optional<Notice> notice;
    std::optional<Courier::Shipment> shipment; ///< with neither, it is a subscription
    bool needs_receipt = false;
    std::uint32_t id = 0;
    Steady::time_point sent;
};

/// What is in flight on one connection, and how much more may be.
class Wire {
public:
    Wire(Client& client, const Terms& terms) : client_(client), terms_(terms) {}

    void set_window(std::size_t window) { window_ = std::min(window, terms_.window); }

    [[nodiscard]] bool has_room(bool alone) const;
    /// Data leaves a place free for a reply, and keeps the queue ahead of one short. `receipts` is
    /// how many messages await one.
    [[nodiscard]] bool has_room_for_data(std::size_t receipts) const;

    /// It leaves at the next `hand_over`.
    void publish(Message message, Flight flight);
    /// Paho's threads and ours take one lock for each message, and a burst makes them meet less.
    void hand_over();
    void subscribe(const std::string& filter, int qos);
    /// Nothing if the id is unknown.
    std::optional<Flight> land(std::uint32_t id);

    /// Call it before each sleep. Returns when to call it again. `all_sent`: nothing waits for
    /// room.
    Steady::time_point keep_moving(Steady::time_point now, bool all_sent);
    /// When the oldest will have waited too long.
    [[nodiscard]] Steady::time_point overdue_at() const;

    /// Oldest first.
    std::deque<Flight>& flights() { return flights_; }

private:
    std::uint32_t launch(Flight flight);

    Client& client_;
    Terms terms_;
    std::size_t window_ = 1;
    std::deque<Flight> flights_;
    std::vector<std::pair<std::uint32_t, Message>> held_;
    std::uint32_t last_id_ = 0;
    std::size_t bytes_ = 0;
    std::size_t byte_window_ = std::size_t{64} << 10U;
    Steady::time_point last_progress_;
    Steady::time_point look_at_ = never;
};

} // namespace fieldferry::uplink
