#include "agent/polling/response_tracker.hpp"

#include <utility>

#include "agent/polling/poll_cycle.hpp"

namespace fieldferry::polling {

void ResponseTracker::answered() {
    state_ = Responsiveness::answering;
    unanswered_ = 0;
    timed_out_ = false;
}

void ResponseTracker::failed(const Error& error) {
    timed_out_ = is_no_reply(error);
    if (is_reply(error)) {
        answered();
    } else if (!is_silent()) {
        state_ =
            ++unanswered_ >= max_unanswered_ ? Responsiveness::offline : Responsiveness::doubtful;
    }
}

void ResponseTracker::poll_answered() {
    // It may only ignore the poll's last requests. The next poll begins with one that it answered.
    if (is_silent()) {
        state_ = Responsiveness::doubtful;
        unanswered_ = max_unanswered_ - 1;
    }
}

bool ResponseTracker::record_link_use(LinkRequest::Kind kind, Steady::time_point began,
                                      Steady::time_point ended) {
    commanded_last_ =
        kind == LinkRequest::Kind::command || (commanded_last_ && kind != LinkRequest::Kind::poll);
    last_tried_ = ended;
    last_polled_ = kind == LinkRequest::Kind::poll ? ended : last_polled_;
    const bool answers = state_ == Responsiveness::answering;
    if (!answers && std::exchange(timed_out_, false)) {
        silence_ = ended - began;
    }
    return answers;
}

} // namespace fieldferry::polling
