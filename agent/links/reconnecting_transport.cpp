#include "agent/links/reconnecting_transport.hpp"

#include <algorithm>

#include "agent/base/log.hpp"

namespace fieldferry::links {

Result<void> ReconnectingTransport::open(Steady::time_point deadline) {
    if (Steady::now() < retry_at_) {
        return fail(Fault::link_down, error_);
    }
    auto peer = connect(deadline);
    // Also after a success: the peer may accept each connection and close it at once.
    schedule_retry(Steady::now());
    if (!peer) {
        close(peer.error().message);
        if (error_ != logged_ && !waiter().interrupted()) {
            log::warning("link {}: {}", settings().name, error_);
            logged_ = error_;
        }
        return fail(peer.error());
    }
    if (!logged_.empty()) {
        log::info("link {}: {} is open now", settings().name, *peer);
        logged_.clear();
    }
    context_.monitor.opened(std::move(*peer));
    return {};
}

void ReconnectingTransport::close(const std::string& reason) {
    disconnect();
    error_ = reason;
    context_.monitor.closed(reason);
}

void ReconnectingTransport::release(PeerHealth health) {
    // A request that got a reply or timed out is not a busy loop, so the back-off is reset.
    if (health != PeerHealth::untested) {
        retry_at_ = {};
        next_retry_delay_ = {};
    }
}

void ReconnectingTransport::schedule_retry(Steady::time_point from) {
    retry_at_ = from + next_retry_delay_;
    next_retry_delay_ = std::clamp(next_retry_delay_ * 2, Duration{50}, Duration{1000});
}

} // namespace fieldferry::links
