#include "agent/uplink/delivery/delivery_tracker.hpp"

#include <algorithm>

#include "agent/base/log.hpp"
#include "agent/uplink/mqtt/reasons.hpp"

namespace fieldferry::uplink {
namespace {

constexpr std::chrono::seconds min_stable_uptime{30};
/// A broker that disconnects because of a message does so immediately. A later loss is a network
/// failure.
constexpr std::chrono::seconds max_disconnect_delay{5};
/// The last acknowledgements can be lost with the connection, so the oldest message in flight is
/// not always the cause of a disconnect.
constexpr std::size_t max_suspects = 16;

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

void DeliveryTracker::handle_puback(InflightMessage& entry, int reason_code) {
    DeliveryResult result = delivery_result_of(reason_code);
    std::string why;
    if (result == DeliveryResult::delivered) {
        ++acknowledged_;
        context_.size_estimator->succeeded(entry.bytes);
    } else {
        why = describe_error(BrokerError::Stage::publish, reason_code, entry.topic);
        if (reason_code == reason::too_large && context_.size_estimator->failed(entry.bytes)) {
            result = DeliveryResult::throttled; // resend it in smaller parts
        }
    }
    if (entry.batch_id) {
        delivered_data_ = delivered_data_ || result == DeliveryResult::delivered;
        if (result != DeliveryResult::delivered || !entry.needs_receipt) {
            context_.publisher->complete(*entry.batch_id, result, why);
        }
    } else if (result == DeliveryResult::delivered) {
        context_.unbuffered_queue->succeeded(entry.topic);
        if (entry.unbuffered && entry.unbuffered->on_sent) {
            entry.unbuffered->on_sent();
        }
    } else if (entry.unbuffered) {
        if (!entry.unbuffered->message.retain) {
            log::warning("uplink {}: {}", context_.settings->name, why);
        }
        context_.unbuffered_queue->refused(std::move(*entry.unbuffered), std::move(why));
    }
}

ConnectionEnd DeliveryTracker::handle_connection_loss(BrokerError::Stage stage, int code) {
    const auto& entries = inflight_.entries();
    std::string why = describe_error(stage, code, entries.empty() ? "" : entries.front().topic);
    if (stage == BrokerError::Stage::closed && code != reason::session_taken_over &&
        delivery_result_of(code) != DeliveryResult::throttled) {
        attribute_disconnect(why);
    }
    const bool productive = delivered_data_ || Steady::now() - connected_at_ > min_stable_uptime;
    return {productive ? BrokerConnector::EndReason::lost
                       : BrokerConnector::EndReason::unproductive,
            std::move(why)};
}

void DeliveryTracker::attribute_disconnect(const std::string& why) {
    const auto& entries = inflight_.entries();
    if (entries.empty() || Steady::now() - entries.back().sent > max_disconnect_delay) {
        return;
    }
    // If the broker has accepted nothing on this connection, the size is not the likely cause.
    const InflightMessage& first = entries.front();
    if (first.isolated && acknowledged_ > 0 && context_.size_estimator->failed(first.bytes)) {
        log::warning(
            "uplink {}: the broker closed the connection after a message of {} bytes, so smaller "
            "messages will be sent; if it has a size limit, set `max_message_size` to it",
            context_.settings->name, first.bytes);
        return;
    }
    const std::string cause =
        "the broker closes the connection after a message on " + first.topic + ": " + why;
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

void DeliveryTracker::requeue_unacknowledged(bool broken) {
    for (auto& entries = inflight_.entries(); !entries.empty(); entries.pop_back()) {
        if (auto& unbuffered = entries.back().unbuffered; unbuffered && unbuffered->reply) {
            context_.unbuffered_queue->requeue_reply(std::move(*unbuffered));
        }
    }
    context_.publisher->disconnected(broken);
}

std::string DeliveryTracker::describe_error(BrokerError::Stage stage, int code,
                                            std::string topic) const {
    const BrokerError error{stage, code, std::move(topic),
                            std::chrono::floor<Duration>(Steady::now() - connected_at_),
                            acknowledged_};
    return describe(error, context_.platform->explain(error));
}

} // namespace fieldferry::uplink
