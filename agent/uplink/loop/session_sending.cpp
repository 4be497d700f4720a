// What a session puts on the wire, and in which order.

#include <algorithm>
#include <limits>

#include "agent/base/log.hpp"
#include "agent/uplink/loop/session.hpp"

namespace fieldferry::uplink {
namespace {

/// So that commands are seen to between the stretches of a long drain.
constexpr int most_steps_a_turn = 64;
/// A packet's header, and a topic's last level.
constexpr std::size_t packet_overhead = 32;

Cost cost_of(const Message& message, bool data) {
    return {.messages = 1,
            .data_messages = data ? 1U : 0U,
            .points = message.points,
            .bytes = message.payload.size()};
}

} // namespace

Limits limits_of(const Platform& platform, const config::UplinkSettings& settings) {
    Limits limits = platform.limits();
    if (settings.max_rate) {
        std::erase_if(limits.rates, [](const Rate& rate) {
            return rate.of == Rate::Of::messages && rate.per == std::chrono::seconds{1};
        });
        limits.rates.push_back(
            {Rate::Of::messages, static_cast<std::uint64_t>(*settings.max_rate)});
    }
    constexpr std::uint64_t mqtt_limit = std::uint64_t{255} << 20U;
    limits.message_size = static_cast<std::size_t>(
        std::min(settings.max_message_size.value_or(limits.message_size), mqtt_limit));
    return limits;
}

void Session::refresh_limits() {
    if (!std::exchange(limits_stale_, false)) {
        return;
    }
    limits_ = limits_of(*ties_.platform, *ties_.settings);
    if (!connection_.terms.qos1) {
        limits_.doubt =
            std::max(limits_.doubt, time_to_notice_silence(connection_.login.keepalive));
    }
    wire_.set_window(limits_.window);
    ties_.throttle->set(limits_.rates, limits_.quota);
    ties_.courier->set_limits(limits_);
}

std::size_t Session::largest_payload() const {
    const std::size_t packet = connection_.terms.packet_size;
    return std::min(limits_.message_size,
                    packet - std::min(packet, topic_root_ + longest_name_ + packet_overhead));
}

Room Session::room() const {
    Room room{std::min(largest_payload(), ties_.size_guess->aim()),
              std::numeric_limits<std::size_t>::max()};
    for (const Rate& rate : limits_.rates) {
        if (rate.of == Rate::Of::points) {
            room.points =
                static_cast<std::size_t>(std::min<std::uint64_t>(room.points, rate.count));
        }
    }
    return room;
}

/// Each step gives nothing if it made progress, else the time at which it could.
Steady::time_point Session::send() {
    for (int step = 0; step < most_steps_a_turn; ++step) {
        refresh_limits();
        const auto now = Steady::now();
        std::optional<Steady::time_point> blocked;
        if (!filters_.empty() && wire_.has_room(false)) {
            wire_.subscribe(filters_.front(), connection_.login.subscription_qos);
            filters_.pop_front();
        } else if (!begun()) {
            blocked = never;
        } else if (const Notice* notice = ties_.notices->next()) {
            blocked = send_notice(*notice, now);
        } else if (data_turns_ > 0) {
            blocked = send_data(now);
            blocked = data_turns_ > 0 ? blocked : std::nullopt;
        } else if (!offer_polls()) {
            blocked = send_data(now);
        }
        if (blocked) {
            return *blocked;
        }
    }
    return Steady::now();
}

bool Session::all_sent() const {
    const Courier& courier = *ties_.courier;
    return !closing_ && courier.exhausted() && courier.next() == nullptr &&
           wire_.has_room_for_data(courier.awaited_receipts());
}

bool Session::offer_polls() {
    if (!ties_.polls || !devices_ || closing_) {
        return false;
    }
    const DeviceNews::Names names = devices_->take_polled();
    for (const std::string& name : names) {
        ties_.platform->device_polled(name);
    }
    data_turns_ = names.size();
    return !names.empty();
}

std::optional<Steady::time_point> Session::send_notice(const Notice& next, Steady::time_point now) {
    const Message& message = next.message;
    if (message.payload.size() > limits_.message_size ||
        message.payload.size() + message.topic.size() + message.correlation.size() +
                packet_overhead / 2 >
            connection_.terms.packet_size) {
        log::warning("uplink {}: a message on {} is left out: its {} bytes are more than the "
                     "broker or `max_message_size` allows",
                     ties_.settings->name, message.topic, message.payload.size());
        ties_.notices->take();
        return std::nullopt;
    }
    const bool alone = ties_.notices->suspected(message.topic);
    if (!wire_.has_room(alone)) {
        return never;
    }
    if (const auto free = ties_.throttle->free_at(cost_of(message, false), now); free > now) {
        return free;
    }
    Notice notice = ties_.notices->take();
    Message copy = notice.message;
    publish(std::move(copy), {.alone = alone, .notice = std::move(notice)}, now);
    return std::nullopt;
}

std::optional<Steady::time_point> Session::send_data(Steady::time_point now) {
    Courier& courier = *ties_.courier;
    if (phase_ != Phase::open || !ties_.platform->ready()) {
        data_turns_ = 0;
        return never;
    }
    if (!wire_.has_room_for_data(courier.awaited_receipts())) {
        return never;
    }
    const Courier::Parcel* next = courier.next();
    // Nothing is encoded before it could leave, so that batches grow while the rate is spent.
    const Cost cost = next != nullptr ? cost_of(next->message, true) : Cost{1, 1, 1, 1};
    if (const auto free = ties_.throttle->free_at(cost, now); free > now) {
        return free;
    }
    if (next == nullptr) {
        if (closing_ && now >= closing_->last_load) {
            return never;
        }
        if (courier.load(room(), largest_payload(), now)) {
            return std::nullopt;
        }
        data_turns_ = 0;
        return courier.load_due();
    }
    if (!wire_.has_room(next->alone)) {
        return never;
    }
    Courier::Parcel parcel = courier.take(now);
    const bool needs_receipt = !parcel.message.receipt.empty();
    publish(std::move(parcel.message),
            {.alone = parcel.alone, .shipment = parcel.shipment, .needs_receipt = needs_receipt},
            now);
    data_turns_ -= std::min<std::size_t>(data_turns_, 1);
    return std::nullopt;
}

void Session::publish(Message message, Flight flight, Steady::time_point now) {
    ties_.platform->stamp(message);
    ties_.throttle->charge(cost_of(message, flight.shipment.has_value()), now);
    wire_.publish(std::move(message), std::move(flight));
}

} // namespace fieldferry::uplink
