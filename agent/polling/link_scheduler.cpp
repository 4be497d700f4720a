#include "agent/polling/link_scheduler.hpp"

#include <algorithm>
#include <tuple>

namespace fieldferry::polling {
namespace {

using Kind = LinkRequest::Kind;

/// A reply often leads to a job: a reading to a hold, and the hold's read to its write. For this
/// long, no request that may time out takes the link from it.
constexpr Duration follow_up_time{100};
constexpr Duration max_own_poll_delay{1000};
/// The polls' time for each unit of time that offline devices use.
constexpr int time_per_offline_time = 4;

enum Rank : std::uint8_t {
    protective,
    protective_if_doubtful,
    offline_share,
    offline_share_next,
    command,
    poll_in_progress,
    poll,
    command_over_share,
    offline_in_idle_time,
    offline_in_idle_time_next,
};

} // namespace

LinkScheduler::Polls LinkScheduler::summarise(std::span<const LinkRequest> requests) const {
    Polls polls;
    for (const LinkRequest& request : requests) {
        if (request.kind == Kind::poll && request.device != Responsiveness::offline) {
            polls.next_due = std::min(polls.next_due, request.due);
            polls.owed |= request.device == Responsiveness::answering &&
                          (request.begun || request.due <= timed_out_at_);
        }
    }
    return polls;
}

LinkScheduler::Choice LinkScheduler::choose(std::span<const LinkRequest> requests,
                                            Steady::time_point now) const {
    const Polls polls = summarise(requests);
    Choice choice;
    Turn best;
    for (std::size_t i = 0; i < requests.size(); ++i) {
        const Turn turn = turn_of(requests[i], polls, now);
        if (const auto from = std::max(turn.from, requests[i].due); from > now) {
            choice.wake = std::min(choice.wake, from);
        } else if (!choice.request ||
                   std::tie(turn.rank, turn.order) < std::tie(best.rank, best.order)) {
            choice.request = i;
            best = turn;
        }
    }
    if (choice.request) {
        const LinkRequest& chosen = requests[*choice.request];
        const bool offline = chosen.device == Responsiveness::offline;
        choice.shared = polls.next_due <= (offline ? now + chosen.silence : now);
    }
    return choice;
}

LinkScheduler::Turn LinkScheduler::turn_of(const LinkRequest& request, const Polls& polls,
                                           Steady::time_point now) const {
    const bool answers = request.device == Responsiveness::answering;
    const auto when_clear = protected_at_ + follow_up_time;
    if (request.kind == Kind::last_chance && !answers) {
        return {protective_if_doubtful, when_clear, request.last_tried};
    }
    if (request.device == Responsiveness::offline) {
        return offline_turn(request, polls, now);
    }
    const auto from = answers ? Steady::time_point::min() : polls.owed ? never : when_clear;
    switch (request.kind) {
    case Kind::last_chance:
    case Kind::protective: return {answers ? protective : protective_if_doubtful, from};
    case Kind::command: {
        // A device is not polled during its own job, so its neighbours could get the polls' half.
        const bool starves_own_poll = request.own_poll_due < now - max_own_poll_delay;
        const bool over_share = command_debt_ > Steady::duration{0} || starves_own_poll;
        return {over_share ? command_over_share : command, from};
    }
    case Kind::poll: break;
    }
    // A device that did not answer goes to the back of the queue for its retry.
    return {answers && request.begun ? poll_in_progress : poll, from,
            answers ? request.due : std::max(request.due, request.last_tried)};
}

LinkScheduler::Turn LinkScheduler::offline_turn(const LinkRequest& request, const Polls& polls,
                                                Steady::time_point now) const {
    const bool is_job = request.kind != Kind::poll;
    const bool has_turn = is_job == offline_jobs_turn_;
    const auto order = is_job ? request.last_tried : request.due;
    const auto idle_from = std::max(now, answered_at_ + follow_up_time);
    if (idle_from + request.silence < polls.next_due) {
        return {has_turn ? offline_in_idle_time : offline_in_idle_time_next, idle_from, order};
    }
    return {has_turn ? offline_share : offline_share_next,
            polls.owed ? never : std::max(offline_share_at_, protected_at_ + follow_up_time),
            order};
}

void LinkScheduler::record(const LinkRequest& request, const Choice& choice,
                           Steady::time_point began, Steady::time_point ended, bool answered) {
    const Steady::duration used = ended - began;
    (answered ? answered_at_ : timed_out_at_) = ended;
    if (answered && request.kind <= Kind::protective) {
        protected_at_ = ended;
    }
    if (request.device == Responsiveness::offline) {
        offline_jobs_turn_ = request.kind == Kind::poll;
        if (choice.shared) {
            offline_share_at_ = ended + time_per_offline_time * used;
        }
    } else if (request.kind == Kind::command) {
        command_debt_ = (choice.shared ? command_debt_ : Steady::duration{0}) + used;
    } else if (request.kind == Kind::poll) {
        command_debt_ = std::max(command_debt_ - used, Steady::duration{0});
    }
}

} // namespace fieldferry::polling
