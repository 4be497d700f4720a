#pragma once

#include <deque>
#include <functional>
#include <list>
#include <map>
#include <unordered_map>

#include "agent/base/time.hpp"
#include "agent/uplink/message.hpp"

namespace fieldferry::uplink {

/// A message that is not buffered: a reply, a status and the like.
struct Notice {
    Message message;
    std::function<void()> on_sent;
    bool reply = false;
    Steady::time_point made = Steady::now();
};

/// The notices that wait for the wire, replies first.
class Notices {
public:
    void add(Notice notice);

    /// Null if none waits.
    [[nodiscard]] const Notice* next() const;
    Notice take();

    /// Whether its topic may be why the last connection ended, so that it must go alone.
    [[nodiscard]] bool suspected(const std::string& topic) const {
        return suspects_.contains(topic);
    }
    void suspect(const std::string& topic) { suspects_.try_emplace(topic); }
    /// The broker hung up on it. A topic that keeps doing so is left out for a while.
    void blame(const std::string& topic, std::string why);

    void passed(const std::string& topic);
    /// A retained one is kept, to be tried again.
    void refused(Notice notice, std::string why);
    void retry_refused(Steady::time_point now);
    [[nodiscard]] Steady::time_point retry_due() const { return retry_due_; }

    /// Takes back a reply that was not acknowledged. Call it for the newest first.
    void give_back(Notice reply);
    /// Forgets all but the replies that are still fresh.
    void prune();

    [[nodiscard]] std::string problem() const;

private:
    struct Suspect {
        int strikes = 0;
        Steady::time_point muted_until;
        std::string why;
    };

    [[nodiscard]] bool muted(const std::string& topic) const;

    std::deque<Notice> replies_;
    std::list<Notice> others_;
    std::unordered_map<std::string, std::list<Notice>::iterator> retained_;
    std::map<std::string, Suspect> suspects_;
    std::map<std::string, Notice> refused_;
    std::string refusal_;
    Steady::time_point retry_due_ = never;
};

} // namespace fieldferry::uplink
