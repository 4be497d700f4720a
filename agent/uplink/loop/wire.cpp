#include "agent/uplink/loop/wire.hpp"

#include <algorithm>

namespace fieldferry::uplink {
namespace {

// The bytes in flight grow while answers are quick and shrink when they are slow, so that on a
// thin link replies and keep-alives do not queue behind minutes of backlog.
constexpr std::size_t least_byte_window = std::size_t{8} << 10U;
constexpr std::size_t most_byte_window = std::size_t{4} << 20U;
constexpr std::chrono::seconds quick_answer{1};
constexpr std::chrono::seconds slow_answer{3};

constexpr std::chrono::seconds answer_patience{20};
/// From the last packet to a look at what has become of it.
constexpr Duration look_delay{20};

} // namespace

bool Wire::has_room(bool alone) const {
    return flights_.empty() || (!alone && !flights_.back().alone && flights_.size() < window_);
}

bool Wire::has_room_for_data(std::size_t receipts) const {
    const std::size_t places = window_ > 4 ? window_ - 1 : window_;
    return has_room(false) && std::max(flights_.size(), receipts) < places && bytes_ < byte_window_;
}

std::uint32_t Wire::launch(Flight flight) {
    flight.id = ++last_id_;
    flight.sent = Steady::now();
    bytes_ += flight.bytes;
    look_at_ = flight.sent + look_delay;
    flights_.push_back(std::move(flight));
    return last_id_;
}

void Wire::publish(Message message, Flight flight) {
    message.qos = terms_.qos1 ? message.qos : 0;
    message.retain = message.retain && terms_.retain;
    if (!terms_.mqtt5) {
        message.correlation.clear();
    }
    flight.topic = message.topic;
    flight.bytes = message.payload.size();
    held_.emplace_back(launch(std::move(flight)), std::move(message));
}

void Wire::hand_over() {
    for (auto& [id, message] : held_) {
        client_.publish(id, std::move(message));
    }
    held_.clear();
}

void Wire::subscribe(const std::string& filter, int qos) {
    hand_over();
    client_.subscribe(launch({.topic = filter}), filter, qos);
}

std::optional<Flight> Wire::land(std::uint32_t id) {
    const auto found = std::ranges::find(flights_, id, &Flight::id);
    if (found == flights_.end()) {
        return std::nullopt;
    }
    const auto now = Steady::now();
    if (now - found->sent < quick_answer && 2 * bytes_ > byte_window_) {
        byte_window_ = std::min(byte_window_ + found->bytes, most_byte_window);
    } else if (now - found->sent > slow_answer) {
        byte_window_ =
            std::max(byte_window_ - std::min(found->bytes, byte_window_ / 2), least_byte_window);
    }
    last_progress_ = found == flights_.begin() ? now : last_progress_;
    bytes_ -= found->bytes;
    std::optional<Flight> flight = std::move(*found);
    flights_.erase(found);
    return flight;
}

Steady::time_point Wire::keep_moving(Steady::time_point now, bool all_sent) {
    if (now >= look_at_ && client_.has_queued()) {
        client_.nudge();
    }
    if (now >= look_at_ || flights_.empty()) {
        look_at_ = never;
    }
    // The answers to a round of samples are taken in one go, at that look.
    client_.set_patient(all_sent && look_at_ != never &&
                        std::ranges::all_of(flights_, [](const Flight& flight) {
                            return flight.shipment && !flight.alone;
                        }));
    return look_at_;
}

Steady::time_point Wire::overdue_at() const {
    if (flights_.empty()) {
        return never;
    }
    // A millisecond a byte lets the largest message through the thinnest link.
    const Flight& oldest = flights_.front();
    return std::max(oldest.sent, last_progress_) + answer_patience +
           Duration{static_cast<Duration::rep>(oldest.bytes)};
}

} // namespace fieldferry::uplink
