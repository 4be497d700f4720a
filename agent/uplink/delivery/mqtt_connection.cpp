#include "agent/uplink/delivery/mqtt_connection.hpp"

#include <algorithm>

#include "agent/base/log.hpp"

namespace fieldferry::uplink {
namespace {

constexpr std::chrono::seconds resubscribe_delay{15};
constexpr std::chrono::seconds renewal_timeout{10};
constexpr std::size_t max_early_messages = 1024;
/// Limits the time for received messages in one run, so that data is sent during a flood of them.
constexpr Duration max_receive_time{5};

} // namespace

MqttConnection::MqttConnection(const ConnectionContext& context, ConnectResult connect_result)
    : context_(context), connect_result_(std::move(connect_result)),
      inflight_(*connect_result_.client, connect_result_.connack),
      subscriptions_(context_.platform->subscriptions(), connect_result_.options.subscription_qos),
      sender_(context_, connect_result_, state_, subscriptions_, inflight_),
      tracker_(context_, inflight_) {
    context_.unbuffered_queue->prune();
    if (const auto lifetime = connect_result_.options.renew_after) {
        after(*lifetime, [this] {
            close(Steady::now() + renewal_timeout, false,
                  {BrokerConnector::EndReason::renewed, "the credentials are being renewed"});
        });
    }
}

void MqttConnection::after(Duration delay, std::function<void()> action) {
    timers_.emplace(Steady::now() + delay, std::move(action));
}

Steady::time_point MqttConnection::run_once() {
    sender_.refresh_limits();
    const bool more_received = handle_events();
    if (!state_.end() && Steady::now() >= inflight_.ack_deadline()) {
        finish(tracker_.handle_connection_loss(BrokerError::Stage::ack_timeout, 0), true);
    }
    if (state_.end()) {
        return never;
    }
    if (!started() && !subscriptions_.has_pending() && inflight_.entries().empty()) {
        begin();
    }
    forward_device_changes();
    run_timers();
    context_.unbuffered_queue->retry_refused(Steady::now());
    context_.publisher->expire_receipts(Steady::now(), [this](const std::string& topic) {
        return tracker_.describe_error(BrokerError::Stage::ack_timeout, 0, topic);
    });
    const Steady::time_point sending = sender_.send(devices_ ? &*devices_ : nullptr);
    inflight_.flush();
    const auto now = Steady::now();
    const Steady::time_point closing = continue_closing(now);
    return std::min({more_received ? now : never, sending, closing,
                     timers_.empty() ? never : timers_.begin()->first,
                     inflight_.check_progress(now, sender_.all_sent()), inflight_.ack_deadline(),
                     context_.unbuffered_queue->retry_due(), context_.publisher->receipt_due()});
}

bool MqttConnection::handle_events() {
    const auto until = Steady::now() + max_receive_time;
    while (!state_.end()) {
        auto event = connect_result_.client->next_event();
        if (!event) {
            return false;
        }
        if (const auto* ack = std::get_if<Ack>(&*event)) {
            handle_ack(*ack);
        } else if (const auto* closed = std::get_if<Closed>(&*event)) {
            finish(tracker_.handle_connection_loss(BrokerError::Stage::closed, closed->code), true);
        } else if (auto* message = std::get_if<IncomingMessage>(&*event)) {
            if (state_.is_open()) {
                receive(*message);
            } else if (early_.size() < max_early_messages) {
                early_.push_back(std::move(*message));
            }
            if (Steady::now() >= until) {
                return true;
            }
        }
    }
    return false;
}

void MqttConnection::handle_ack(const Ack& ack) {
    std::optional<InflightMessage> entry = inflight_.acknowledge(ack.id);
    if (!entry) {
        return;
    }
    if (entry->unbuffered || entry->batch_id) {
        tracker_.handle_puback(*entry, ack.reason_code);
    } else {
        handle_suback(entry->topic, ack.reason_code);
    }
}

void MqttConnection::handle_suback(const std::string& filter, int reason_code) {
    if (reason_code == 0) {
        subscriptions_.granted(filter);
        return;
    }
    subscriptions_.refused(
        filter, tracker_.describe_error(BrokerError::Stage::subscribe, reason_code, filter));
    after(resubscribe_delay, [this, filter] { subscriptions_.retry(filter); });
}

void MqttConnection::begin() {
    state_.set_open();
    devices_.emplace(*context_.registry, *context_.inbox, context_.polls);
    const std::vector<polling::DeviceStatus> devices = context_.registry->devices();
    for (const polling::DeviceStatus& device : devices) {
        sender_.note_device_name(device.settings->name);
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
    } catch (const std::exception& error) { // an incoming message must never stop the agent
        log::error("uplink {}: the message on {} could not be handled: {}", context_.settings->name,
                   message.topic, error.what());
    }
}

void MqttConnection::forward_device_changes() {
    if (!devices_) {
        return;
    }
    for (const std::string& name : devices_->take_changed()) {
        sender_.note_device_name(name);
        const auto status = context_.registry->device(name);
        context_.platform->device_changed(name, status ? &*status : nullptr);
    }
}

void MqttConnection::run_timers() {
    const auto now = Steady::now();
    while (!timers_.empty() && timers_.begin()->first <= now) {
        sender_.refresh_limits();
        timers_.extract(timers_.begin()).mapped()();
    }
}

Steady::time_point MqttConnection::continue_closing(Steady::time_point now) {
    if (!state_.closing()) {
        return never;
    }
    const ConnectionPhase::CloseRequest closing = *state_.closing();
    const bool drained = inflight_.entries().empty() && context_.unbuffered_queue->empty();
    if (state_.is_open()) {
        const bool encoding = now < closing.encode_until && !context_.publisher->exhausted();
        if (now < closing.drain_until && (encoding || !drained || !context_.publisher->idle())) {
            return encoding ? closing.encode_until : closing.drain_until;
        }
        state_.set_disconnecting();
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

void MqttConnection::finish(ConnectionEnd end, bool broken) {
    state_.set_ended(std::move(end));
    devices_.reset();
    tracker_.requeue_unacknowledged(broken);
    if (started()) {
        context_.platform->disconnected();
    }
}

std::string MqttConnection::problem() const {
    if (!platform_problem_.empty()) {
        return platform_problem_;
    }
    if (std::string problem = context_.publisher->problem(); !problem.empty()) {
        return problem;
    }
    return subscriptions_.any_refused() ? subscriptions_.problem()
                                        : context_.unbuffered_queue->problem();
}

} // namespace fieldferry::uplink
