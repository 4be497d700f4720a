#pragma once

#include <deque>
#include <iterator>
#include <map>
#include <string>
#include <vector>

#include "agent/uplink/delivery/inflight_window.hpp"

namespace fieldferry::uplink {

/// The topic filters of one connection: which are still to be sent, and which the broker refused.
class Subscriptions {
public:
    Subscriptions(std::vector<std::string> filters, int qos)
        : pending_(std::make_move_iterator(filters.begin()),
                   std::make_move_iterator(filters.end())),
          qos_(qos) {}

    [[nodiscard]] bool has_pending() const { return !pending_.empty(); }
    /// Sends one SUBSCRIBE. Requires `has_pending`.
    void send_next(InflightWindow& inflight) {
        inflight.subscribe(pending_.front(), qos_);
        pending_.pop_front();
    }

    void granted(const std::string& filter) { refused_.erase(filter); }
    void refused(const std::string& filter, std::string why) { refused_[filter] = std::move(why); }
    /// The filter still counts as refused until it is granted.
    void retry(const std::string& filter) { pending_.push_back(filter); }

    [[nodiscard]] bool any_refused() const { return !refused_.empty(); }
    /// Requires `any_refused`.
    [[nodiscard]] const std::string& problem() const { return refused_.begin()->second; }

private:
    std::deque<std::string> pending_;
    std::map<std::string, std::string> refused_; ///< the error message for each filter
    int qos_;
};

} // namespace fieldferry::uplink
