#include "agent/uplink/delivery/mqtt_connection.hpp"

#include <algorithm>

#include "agent/base/log.hpp"
#include "agent/uplink/mqtt/reasons.hpp"

namespace fieldferry::uplink {
namespace {

using Stage = BrokerError::Stage;

constexpr std::chrono::seconds resubscribe_delay{15};
constexpr std::chrono::seconds renewal_timeout{10};
constexpr std::chrono::seconds min_stable_uptime{30};
/// A broker that hangs up on a message does so at once. Later, it was the network.
constexpr std::chrono::seconds max_disconnect_delay{5};
/// A broker's last acknowledgements can be lost with the connection, so the cause of its hanging
/// up need not be the oldest message in flight.
constexpr std::size_t max_suspects = 16;
constexpr std::size_t max_early_messages = 1024;

DeliveryResult delivery_result_of(int reason_code) {
    switch (reason_code) {
    case 0: return DeliveryResult::delivered;
    case reason::rate_too_high:
    case reason::quota_exceeded: return DeliveryResult::throttled;
    case reason::not_authorized:
    case reason::bad_topic: return DeliveryResult::refused;
    default: return DeliveryResult::invalid;
    }
}

} // namespace

MqttConnection::MqttConnection(const Context& context, ConnectResult connect_result)
    : context_(context), connect_result_(std::move(connect_result)),
      inflight_(*connect_result_.client, connect_result_.connack),
      base_topic_length_(connect_result_.options.will ? connect_result_.options.will->topic.size()
                                                      : 64) {
    context_.unbuffered_queue->prune();
    std::ranges::move(context_.platform->subscriptions(), std::back_inserter(filters_));
    if (const auto lifetime = connect_result_.options.renew_after) {
        after(*lifetime, [this] {
            close(Steady::now() + renewal_timeout, false,
                  {BrokerConnector::EndReason::renewed, "the login is being renewed"});
        });
    }
}

void MqttConnection::after(Duration delay, std::function<void()> action) {
    timers_.emplace(Steady::now() + delay, std::move(action));
}

Steady::time_point MqttConnection::run_once() {
    refresh_limits();
    handle_events();
    if (!end_ && Steady::now() >= inflight_.ack_deadline()) {
        handle_connection_loss(Stage::ack_timeout, 0);
    }
    if (end_) {
        return never;
    }
    if (!started() && filters_.empty() && inflight_.entries().empty()) {
        begin();
    }
    forward_device_changes();
    run_timers();
    context_.unbuffered_queue->retry_refused(Steady::now());
    context_.publisher->expire_receipts(Steady::now(), [this](const std::string& topic) {
        return describe_error(Stage::ack_timeout, 0, topic);
    });
    const Steady::time_point sending = send();
    inflight_.flush();
    const auto now = Steady::now();
    const Steady::time_point closing = continue_closing(now);
    return std::min({sending, closing, timers_.empty() ? never : timers_.begin()->first,
                     inflight_.check_progress(now, all_sent()), inflight_.ack_deadline(),
                     context_.unbuffered_queue->retry_due(), context_.publisher->receipt_due()});
}

void MqttConnection::handle_events() {
    while (!end_) {
        auto event = connect_result_.client->next_event();
        if (!event) {
            return;
        }
        if (const auto* ack = std::get_if<Ack>(&*event)) {
            handle_ack(*ack);
        } else if (const auto* closed = std::get_if<Closed>(&*event)) {
            handle_connection_loss(Stage::closed, closed->code);
        } else if (auto* message = std::get_if<IncomingMessage>(&*event)) {
            if (phase_ == Phase::open) {
                receive(*message);
            } else if (early_.size() < max_early_messages) {
                early_.push_back(std::move(*message));
            }
        }
    }
}

void MqttConnection::handle_ack(const Ack& ack) {
    std::optional<InflightMessage> entry = inflight_.acknowledge(ack.id);
    if (!entry) {
        return;
    }
    if (!entry->unbuffered && !entry->batch_id) {
        handle_suback(entry->topic, ack.reason_code);
        return;
    }
    DeliveryResult result = delivery_result_of(ack.reason_code);
    std::string why;
    if (result == DeliveryResult::delivered) {
        ++acknowledged_;
        context_.size_estimator->succeeded(entry->bytes);
    } else {
        why = describe_error(Stage::publish, ack.reason_code, entry->topic);
        if (ack.reason_code == reason::too_large && context_.size_estimator->failed(entry->bytes)) {
            result = DeliveryResult::throttled; // to be sent again in pieces
        }
    }
    if (entry->batch_id) {
        delivered_data_ = delivered_data_ || result == DeliveryResult::delivered;
        if (result != DeliveryResult::delivered || !entry->needs_receipt) {
            context_.publisher->complete(*entry->batch_id, result, why);
        }
    } else if (result == DeliveryResult::delivered) {
        context_.unbuffered_queue->succeeded(entry->topic);
        if (entry->unbuffered && entry->unbuffered->on_sent) {
            entry->unbuffered->on_sent();
        }
    } else if (entry->unbuffered) {
        if (!entry->unbuffered->message.retain) {
            log::warning("uplink {}: {}", context_.settings->name, why);
        }
        context_.unbuffered_queue->refused(std::move(*entry->unbuffered), std::move(why));
    }
}

void MqttConnection::handle_suback(const std::string& filter, int reason_code) {
    if (reason_code == 0) {
        refused_filters_.erase(filter);
        return;
    }
    refused_filters_[filter] = describe_error(Stage::subscribe, reason_code, filter);
    after(resubscribe_delay, [this, filter] { filters_.push_back(filter); });
}

void MqttConnection::begin() {
    phase_ = Phase::open;
    devices_.emplace(*context_.registry, *context_.inbox, context_.polls);
    const std::vector<polling::DeviceStatus> devices = context_.registry->devices();
    for (const polling::DeviceStatus& device : devices) {
        longest_device_name_ = std::max(longest_device_name_, device.settings->name.size());
    }
    context_.platform->connected();
    for (const polling::DeviceStatus& device : devices) {
        context_.platform->device_changed(device.settings->name, &device);
    }
    for (const IncomingMessage& message : std::exchange(early_, {})) {
        receive(message);
    }
}

void MqttConnection::receive(const IncomingMessage& message) {
    try {
        context_.platform->receive(message);
    } catch (const std::exception& error) { // nothing from outside may end the agent
        log::error("uplink {}: the message on {} could not be handled: {}", context_.settings->name,
                   message.topic, error.what());
    }
}

void MqttConnection::forward_device_changes() {
    if (!devices_) {
        return;
    }
    for (const std::string& name : devices_->take_changed()) {
        longest_device_name_ = std::max(longest_device_name_, name.size());
        const auto status = context_.registry->device(name);
        context_.platform->device_changed(name, status ? &*status : nullptr);
    }
}

void MqttConnection::run_timers() {
    const auto now = Steady::now();
    while (!timers_.empty() && timers_.begin()->first <= now) {
        refresh_limits();
        timers_.extract(timers_.begin()).mapped()();
    }
}

void MqttConnection::close(Steady::time_point deadline, bool stopping, End end) {
    if (closing_ && closing_->deadline <= deadline) {
        closing_->stopping = closing_->stopping || stopping;
        return;
    }
    const auto now = Steady::now();
    const auto time = deadline - now;
    const bool final_drain = stopping && !closing_;
    closing_ = {std::move(end), stopping, final_drain ? now + time / 4 : now, now + time / 2,
                deadline};
}

Steady::time_point MqttConnection::continue_closing(Steady::time_point now) {
    if (!closing_) {
        return never;
    }
    const CloseRequest closing = *closing_;
    const bool drained =
        inflight_.entries().empty() && context_.unbuffered_queue->next() == nullptr;
    if (phase_ == Phase::open) {
        const bool encoding = now < closing.encode_until && !context_.publisher->exhausted();
        if (now < closing.drain_until && (encoding || !drained || !context_.publisher->idle())) {
            return encoding ? closing.encode_until : closing.drain_until;
        }
        phase_ = Phase::disconnecting;
        devices_.reset();
        timers_.clear();
        context_.platform->before_disconnect(closing.stopping);
        return now;
    }
    if (started() && !drained && now < closing.deadline) {
        return closing.deadline;
    }
    connect_result_.client->disconnect(connect_result_.options.will_on_disconnect || !drained);
    finish(closing.end, !drained || closing.end.reason == BrokerConnector::EndReason::unproductive);
    return never;
}

void MqttConnection::handle_connection_loss(Stage stage, int code) {
    const auto& entries = inflight_.entries();
    std::string why = describe_error(stage, code, entries.empty() ? "" : entries.front().topic);
    if (stage == Stage::closed && code != reason::session_taken_over &&
        delivery_result_of(code) != DeliveryResult::throttled) {
        attribute_disconnect(why);
    }
    const bool productive = delivered_data_ || Steady::now() - connected_at_ > min_stable_uptime;
    finish(
        {productive ? BrokerConnector::EndReason::lost : BrokerConnector::EndReason::unproductive,
         std::move(why)},
        true);
}

void MqttConnection::attribute_disconnect(const std::string& why) {
    const auto& entries = inflight_.entries();
    if (entries.empty() || Steady::now() - entries.back().sent > max_disconnect_delay) {
        return;
    }
    // A broker that has taken nothing on this connection says nothing of this message's size.
    const InflightMessage& first = entries.front();
    if (first.isolated && acknowledged_ > 0 && context_.size_estimator->failed(first.bytes)) {
        log::warning("uplink {}: the broker hung up on a message of {} bytes, so smaller ones "
                     "follow; if it has a limit, give that as `max_message_size`",
                     context_.settings->name, first.bytes);
        return;
    }
    const std::string cause = "the broker hangs up on a message on " + first.topic + ": " + why;
    if (first.isolated && first.batch_id) {
        context_.publisher->record_disconnect(*first.batch_id, cause);
    } else if (first.isolated && acknowledged_ > 0) {
        context_.unbuffered_queue->record_disconnect(first.topic, cause);
    }
    for (std::size_t i = 0; i < std::min(entries.size(), max_suspects); ++i) {
        if (const auto batch_id = entries[i].batch_id) {
            context_.publisher->mark_suspect(*batch_id);
        } else if (entries[i].unbuffered) {
            context_.unbuffered_queue->mark_suspect(entries[i].topic);
        }
    }
}

void MqttConnection::finish(End end, bool broken) {
    end_ = std::move(end);
    devices_.reset();
    for (auto& entries = inflight_.entries(); !entries.empty(); entries.pop_back()) {
        if (auto& unbuffered = entries.back().unbuffered; unbuffered && unbuffered->reply) {
            context_.unbuffered_queue->requeue_reply(std::move(*unbuffered));
        }
    }
    context_.publisher->disconnected(broken);
    if (started()) {
        context_.platform->disconnected();
    }
}

std::string MqttConnection::describe_error(Stage stage, int code, std::string topic) const {
    const BrokerError error{stage, code, std::move(topic),
                            std::chrono::floor<Duration>(Steady::now() - connected_at_),
                            acknowledged_};
    return describe(error, context_.platform->explain(error));
}

std::string MqttConnection::problem() const {
    if (!platform_problem_.empty()) {
        return platform_problem_;
    }
    if (std::string problem = context_.publisher->problem(); !problem.empty()) {
        return problem;
    }
    return refused_filters_.empty() ? context_.unbuffered_queue->problem()
                                    : refused_filters_.begin()->second;
}

} // namespace fieldferry::uplink
