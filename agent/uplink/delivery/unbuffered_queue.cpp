#include "agent/uplink/delivery/unbuffered_queue.hpp"

#include "agent/base/log.hpp"

namespace fieldferry::uplink {
namespace {

constexpr std::size_t max_replies = 4096;
constexpr std::size_t max_reply_bytes = std::size_t{4} << 20U;
constexpr std::size_t max_suspect_topics = 256;
constexpr std::chrono::minutes reply_lifetime{1};
constexpr std::chrono::seconds refused_retry_delay{15};
constexpr std::chrono::minutes block_time{10};
constexpr int disconnects_to_block = 3;

std::size_t bytes_of(const UnbufferedMessage& reply) {
    const Message& message = reply.message;
    return message.topic.size() + message.payload.size() + message.correlation.size();
}

} // namespace

bool UnbufferedQueue::blocked(const std::string& topic) const {
    const auto suspect = suspects_.find(topic);
    return suspect != suspects_.end() && Steady::now() < suspect->second.blocked_until;
}

void UnbufferedQueue::add(UnbufferedMessage unbuffered) {
    const std::string& topic = unbuffered.message.topic;
    if (unbuffered.reply) {
        reply_bytes_ += bytes_of(unbuffered);
        replies_.push_back(std::move(unbuffered));
        limit_replies();
    } else if (blocked(topic)) {
        return;
    } else if (!unbuffered.message.retain) {
        others_.push_back(std::move(unbuffered));
    } else {
        if (const auto refused = refused_.find(topic); refused != refused_.end()) {
            refused->second = unbuffered;
        }
        const auto [position, added] = retained_.try_emplace(topic);
        position->second = added ? others_.emplace(others_.end()) : position->second;
        *position->second = std::move(unbuffered);
    }
}

/// After a flood, the reply to a new command must not wait for replies that nobody expects any
/// more.
void UnbufferedQueue::limit_replies() {
    const Steady::time_point expired = Steady::now() - reply_lifetime;
    while (replies_.size() > 1 &&
           (replies_.size() > max_replies || reply_bytes_ > max_reply_bytes ||
            replies_.front().created < expired)) {
        log::warning("replies are produced faster than they can be sent: a reply on {} is dropped",
                     take(Lane::replies).message.topic);
    }
}

const UnbufferedMessage* UnbufferedQueue::next(Lane lane) const {
    if (lane == Lane::replies) {
        return replies_.empty() ? nullptr : &replies_.front();
    }
    return others_.empty() ? nullptr : &others_.front();
}

UnbufferedMessage UnbufferedQueue::take(Lane lane) {
    const auto pop = [](auto& queue) {
        UnbufferedMessage first = std::move(queue.front());
        queue.pop_front();
        return first;
    };
    UnbufferedMessage unbuffered = lane == Lane::replies ? pop(replies_) : pop(others_);
    if (lane == Lane::replies) {
        reply_bytes_ -= bytes_of(unbuffered);
    } else if (unbuffered.message.retain) {
        retained_.erase(unbuffered.message.topic);
    }
    return unbuffered;
}

void UnbufferedQueue::record_disconnect(const std::string& topic, std::string why) {
    SuspectTopic& suspect = suspects_[topic];
    if (++suspect.disconnects >= disconnects_to_block) {
        suspect.blocked_until = Steady::now() + block_time;
        suspect.why = std::move(why);
    }
}

void UnbufferedQueue::succeeded(const std::string& topic) {
    suspects_.erase(topic);
    refused_.erase(topic);
}

void UnbufferedQueue::refused(UnbufferedMessage unbuffered, std::string why) {
    if (unbuffered.message.retain && !unbuffered.reply) {
        const std::string topic = unbuffered.message.topic;
        const auto newer = retained_.find(topic);
        refused_.try_emplace(topic,
                             newer != retained_.end() ? *newer->second : std::move(unbuffered));
        refused_reason_ = std::move(why);
        retry_due_ = std::min(retry_due_, Steady::now() + refused_retry_delay);
    }
}

void UnbufferedQueue::retry_refused(Steady::time_point now) {
    if (now >= retry_due_) {
        retry_due_ = never;
        for (const auto& [topic, unbuffered] : refused_) {
            add(unbuffered);
        }
    }
}

void UnbufferedQueue::requeue_reply(UnbufferedMessage reply) {
    if (!blocked(reply.message.topic)) {
        reply_bytes_ += bytes_of(reply);
        replies_.push_front(std::move(reply));
    }
}

void UnbufferedQueue::prune() {
    const auto now = Steady::now();
    while (!replies_.empty() && now - replies_.front().created > reply_lifetime) {
        take(Lane::replies);
    }
    others_.clear();
    retained_.clear();
    refused_.clear();
    retry_due_ = never;
    if (suspects_.size() > max_suspect_topics) {
        suspects_.clear();
    }
}

std::string UnbufferedQueue::problem() const {
    for (const auto& [topic, suspect] : suspects_) {
        if (blocked(topic)) {
            return suspect.why;
        }
    }
    return refused_.empty() ? std::string{} : refused_reason_;
}

} // namespace fieldferry::uplink
