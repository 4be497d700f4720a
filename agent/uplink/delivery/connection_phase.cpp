#include "agent/uplink/delivery/connection_phase.hpp"

namespace fieldferry::uplink {

void ConnectionPhase::request_close(Steady::time_point deadline, bool stopping, ConnectionEnd end) {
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

} // namespace fieldferry::uplink
