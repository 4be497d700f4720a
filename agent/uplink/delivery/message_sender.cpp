#include "agent/uplink/delivery/message_sender.hpp"

#include <algorithm>
#include <limits>

#include "agent/base/log.hpp"

namespace fieldferry::uplink {
namespace {

/// Limits one run, so that commands are handled while a long backlog drains.
constexpr int max_steps_per_run = 64;
/// Allows for the packet's header and the topic's last level.
constexpr std::size_t packet_overhead = 32;

Cost cost_of(const Message& message, bool data, bool reply = false) {
    return {.messages = 1,
            .data_messages = data ? 1U : 0U,
            .points = message.points,
            .bytes = message.payload.size(),
            .reply = reply};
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

MessageSender::MessageSender(const ConnectionContext& context, const ConnectResult& connect_result,
                             const ConnectionPhase& state, Subscriptions& subscriptions,
                             InflightWindow& inflight)
    : context_(context), connect_result_(connect_result), state_(state),
      subscriptions_(subscriptions), inflight_(inflight),
      base_topic_length_(connect_result.options.will ? connect_result.options.will->topic.size()
                                                     : 64) {}

void MessageSender::refresh_limits() {
    if (!std::exchange(limits_stale_, false)) {
        return;
    }
    limits_ = limits_of(*context_.platform, *context_.settings);
    if (!connect_result_.connack.qos1) {
        limits_.resend_window = std::max(
            limits_.resend_window, dead_connection_timeout(connect_result_.options.keepalive));
    }
    inflight_.set_window(limits_.window);
    context_.throttle->set(limits_.rates, limits_.quota);
    context_.publisher->set_limits(limits_);
}

std::size_t MessageSender::max_payload() const {
    const std::size_t packet = connect_result_.connack.packet_size;
    return std::min(
        limits_.message_size,
        packet - std::min(packet, base_topic_length_ + longest_device_name_ + packet_overhead));
}

PayloadBudget MessageSender::payload_budget() const {
    PayloadBudget result{std::min(max_payload(), context_.size_estimator->estimate()),
                         std::numeric_limits<std::size_t>::max()};
    for (const Rate& rate : limits_.rates) {
        if (rate.of == Rate::Of::points) {
            result.points =
                static_cast<std::size_t>(std::min<std::uint64_t>(result.points, rate.count));
        }
    }
    return result;
}

Steady::time_point MessageSender::send(DeviceUpdates* updates) {
    for (int step = 0; step < max_steps_per_run; ++step) {
        refresh_limits();
        const auto now = Steady::now();
        std::optional<Steady::time_point> blocked;
        if (subscriptions_.has_pending() && inflight_.has_capacity(false)) {
            subscriptions_.send_next(inflight_);
        } else if (!state_.started()) {
            blocked = never;
        } else {
            blocked = send_in_turn(updates, now);
        }
        if (blocked) {
            return *blocked;
        }
    }
    return Steady::now();
}

std::optional<Steady::time_point> MessageSender::send_in_turn(DeviceUpdates* updates,
                                                              Steady::time_point now) {
    if (context_.unbuffered_queue->next(Lane::replies) == nullptr) {
        return send_non_reply(updates, now);
    }
    awaits_isolation_ = false;
    Steady::time_point soonest = never;
    for (const bool reply : {!reply_sent_last_, reply_sent_last_}) {
        const auto blocked =
            reply ? send_unbuffered(Lane::replies, now) : send_non_reply(updates, now);
        if (!blocked || awaits_isolation_) {
            return blocked;
        }
        soonest = std::min(soonest, *blocked);
    }
    return soonest;
}

std::optional<Steady::time_point> MessageSender::send_non_reply(DeviceUpdates* updates,
                                                                Steady::time_point now) {
    if (context_.unbuffered_queue->next(Lane::others) != nullptr) {
        // Commands can keep this queue busy. With no backlog to protect, current values join it.
        if (!context_.publisher->takes_samples()) {
            forward_polls(updates);
        }
        return send_unbuffered(Lane::others, now);
    }
    if (data_credit_ > 0) {
        const auto blocked = send_data(now);
        return data_credit_ > 0 ? blocked : std::nullopt;
    }
    return forward_polls(updates) ? std::nullopt : send_data(now);
}

bool MessageSender::all_sent() const {
    const BacklogPublisher& publisher = *context_.publisher;
    return !state_.closing() && publisher.exhausted() && publisher.next() == nullptr &&
           inflight_.has_capacity_for_data(publisher.awaited_receipts());
}

bool MessageSender::forward_polls(DeviceUpdates* updates) {
    if (!context_.polls || updates == nullptr || state_.closing()) {
        return false;
    }
    const DeviceUpdates::Names names = updates->take_polled();
    for (const std::string& name : names) {
        context_.platform->device_polled(name);
    }
    data_credit_ = names.size();
    return !names.empty();
}

std::optional<Steady::time_point> MessageSender::send_unbuffered(Lane lane,
                                                                 Steady::time_point now) {
    const bool reply = lane == Lane::replies;
    const Message& message = context_.unbuffered_queue->next(lane)->message;
    if (message.payload.size() > limits_.message_size ||
        message.payload.size() + message.topic.size() + message.correlation.size() +
                packet_overhead / 2 >
            connect_result_.connack.packet_size) {
        log::warning("uplink {}: a message on {} is dropped: its {} bytes exceed the broker's "
                     "limit or `max_message_size`",
                     context_.settings->name, message.topic, message.payload.size());
        context_.unbuffered_queue->take(lane);
        return std::nullopt;
    }
    const bool isolated = context_.unbuffered_queue->suspected(message.topic);
    if (!inflight_.has_capacity(isolated) || (reply && !inflight_.has_capacity_for_reply())) {
        awaits_isolation_ = isolated;
        return never;
    }
    if (const auto free = context_.throttle->free_at(cost_of(message, false, reply), now);
        free > now) {
        return free;
    }
    UnbufferedMessage unbuffered = context_.unbuffered_queue->take(lane);
    Message copy = unbuffered.message;
    publish(std::move(copy), {.isolated = isolated, .unbuffered = std::move(unbuffered)}, now);
    return std::nullopt;
}

std::optional<Steady::time_point> MessageSender::send_data(Steady::time_point now) {
    BacklogPublisher& publisher = *context_.publisher;
    if (!state_.is_open() || !context_.platform->ready()) {
        data_credit_ = 0;
        return never;
    }
    if (!inflight_.has_capacity_for_data(publisher.awaited_receipts())) {
        return never;
    }
    const BacklogPublisher::BatchMessage* next = publisher.next();
    // Encode only when the message can be sent, so that batches grow under a rate limit.
    const Cost cost = next != nullptr ? cost_of(next->message, true) : Cost{1, 1, 1, 1};
    if (const auto free = context_.throttle->free_at(cost, now); free > now) {
        return free;
    }
    if (next == nullptr) {
        if (state_.closing() && now >= state_.closing()->encode_until) {
            return never;
        }
        if (publisher.encode_next(payload_budget(), max_payload(), now)) {
            return std::nullopt;
        }
        data_credit_ = 0;
        return publisher.encode_due();
    }
    if (!inflight_.has_capacity(next->isolated)) {
        awaits_isolation_ = next->isolated;
        return never;
    }
    BacklogPublisher::BatchMessage pending = publisher.take(now);
    const bool needs_receipt = !pending.message.receipt.empty();
    publish(std::move(pending.message),
            {.isolated = pending.isolated,
             .batch_id = pending.batch_id,
             .needs_receipt = needs_receipt},
            now);
    data_credit_ -= std::min<std::size_t>(data_credit_, 1);
    return std::nullopt;
}

void MessageSender::publish(Message message, InflightMessage entry, Steady::time_point now) {
    context_.platform->finalize(message);
    reply_sent_last_ = entry.is_reply();
    context_.throttle->charge(cost_of(message, entry.batch_id.has_value(), entry.is_reply()), now);
    inflight_.publish(std::move(message), std::move(entry));
}

} // namespace fieldferry::uplink
