#pragma once

#include <fieldferry/error.hpp>

#include "agent/polling/link_scheduler.hpp"

namespace fieldferry::polling {

/// What the link's scheduler knows about one device. It follows every request, of jobs too, where
/// the device's `Presence` follows only its polls.
class ResponseTracker {
public:
    /// `silence` is a first estimate of how long a timeout blocks the link.
    ResponseTracker(Responsiveness initial, int retries, Steady::duration silence)
        : state_(initial), max_unanswered_(2 * (1 + retries)), silence_(silence) {}

    /// Offline, perhaps found so by a job and not yet by a poll.
    [[nodiscard]] bool is_silent() const { return state_ == Responsiveness::offline; }
    [[nodiscard]] bool timed_out() const { return timed_out_; }
    [[nodiscard]] Steady::time_point last_polled() const { return last_polled_; }
    /// No poll has had the link since the device's last command.
    [[nodiscard]] bool commanded_last() const { return commanded_last_; }

    [[nodiscard]] LinkRequest request(LinkRequest::Kind kind, Steady::time_point due,
                                      bool begun) const {
        return {kind, state_, begun, due, last_tried_, silence_};
    }

    template <typename T> void record_result(const Result<T>& result) {
        result ? answered() : failed(result.error());
    }
    void answered();
    /// A whole poll or job got no reply.
    void give_up() { state_ = Responsiveness::offline; }
    /// A poll has ended, of which at least one request was answered.
    void poll_answered();
    /// Returns whether the device answers.
    bool record_link_use(LinkRequest::Kind kind, Steady::time_point began,
                         Steady::time_point ended);

private:
    void failed(const Error& error);

    Responsiveness state_;
    int max_unanswered_; ///< as many as one poll may cost
    int unanswered_ = 0; ///< requests in a row
    Steady::time_point last_tried_;
    Steady::time_point last_polled_;
    Steady::duration silence_;
    bool timed_out_ = false; ///< its last request
    bool commanded_last_ = false;
};

} // namespace fieldferry::polling
