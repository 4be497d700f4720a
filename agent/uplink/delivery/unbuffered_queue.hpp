#pragma once

#include <deque>
#include <functional>
#include <list>
#include <map>
#include <unordered_map>

#include "agent/base/time.hpp"
#include "agent/uplink/message.hpp"

namespace fieldferry::uplink {

/// A message that is not stored in the buffer, such as a reply or a status.
struct UnbufferedMessage {
    Message message;
    std::function<void()> on_sent;
    bool reply = false;
    Steady::time_point created = Steady::now();
};

/// The unbuffered messages that wait to be sent: a bounded queue of replies, and one of the others.
class UnbufferedQueue {
public:
    void add(UnbufferedMessage unbuffered);

    enum class Lane : std::uint8_t { replies, others };

    /// Null if that queue is empty.
    [[nodiscard]] const UnbufferedMessage* next(Lane lane) const;
    UnbufferedMessage take(Lane lane);
    [[nodiscard]] bool empty() const { return replies_.empty() && others_.empty(); }

    /// Whether the topic may have caused the last disconnect, and so must be sent in isolation.
    [[nodiscard]] bool suspected(const std::string& topic) const {
        return suspects_.contains(topic);
    }
    void mark_suspect(const std::string& topic) { suspects_.try_emplace(topic); }
    /// The broker disconnected because of this topic. If that repeats, the topic is blocked for a
    /// while.
    void record_disconnect(const std::string& topic, std::string why);

    void succeeded(const std::string& topic);
    /// A retained message is kept for a retry.
    void refused(UnbufferedMessage unbuffered, std::string why);
    void retry_refused(Steady::time_point now);
    [[nodiscard]] Steady::time_point retry_due() const { return retry_due_; }

    /// Puts back a reply that was not acknowledged. Call it for the newest reply first.
    void requeue_reply(UnbufferedMessage reply);
    /// Discards everything except the replies that have not expired.
    void prune();

    [[nodiscard]] std::string problem() const;

private:
    struct SuspectTopic {
        int disconnects = 0;
        Steady::time_point blocked_until;
        std::string why;
    };

    [[nodiscard]] bool blocked(const std::string& topic) const;
    void limit_replies();

    std::deque<UnbufferedMessage> replies_;
    std::size_t reply_bytes_ = 0;
    std::list<UnbufferedMessage> others_;
    std::unordered_map<std::string, std::list<UnbufferedMessage>::iterator> retained_;
    std::map<std::string, SuspectTopic> suspects_;
    std::map<std::string, UnbufferedMessage> refused_;
    std::string refused_reason_;
    Steady::time_point retry_due_ = never;
};

} // namespace fieldferry::uplink
