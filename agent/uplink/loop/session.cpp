#include "agent/uplink/loop/session.hpp"

#include <algorithm>

#include "agent/base/log.hpp"
#include "agent/uplink/mqtt/reasons.hpp"

namespace fieldferry::uplink {
namespace {

using Stage = Trouble::Stage;

constexpr std::chrono::seconds resubscribe_pause{15};
constexpr std::chrono::seconds renewal_patience{10};
constexpr std::chrono::seconds good_service{30};
/// A broker that hangs up on a message does so at once. Later, it was the network.
constexpr std::chrono::seconds prompt_hang_up{5};
/// A broker's last acknowledgements can be lost with the connection, so the cause of its hanging
/// up need not be the oldest message in flight.
constexpr std::size_t most_suspects = 16;
constexpr std::size_t most_early_messages = 1024;

Verdict verdict_of(int refusal) {
    switch (refusal) {
    case 0: return Verdict::delivered;
    case reason::rate_too_high:
    case reason::quota_exceeded: return Verdict::throttled;
    case reason::not_authorized:
    case reason::bad_topic: return Verdict::refused;
    default: return Verdict::invalid;
    }
}

} // namespace

Session::Session(const Ties& ties, Connection connection)
    : ties_(ties), connection_(std::move(connection)),
      wire_(*connection_.client, connection_.terms),
      topic_root_(connection_.login.will ? connection_.login.will->topic.size() : 64) {
    ties_.notices->prune();
    std::ranges::move(ties_.platform->subscriptions(), std::back_inserter(filters_));
    if (const auto life = connection_.login.renew_after) {
        after(*life, [this] {
            close(Steady::now() + renewal_patience, false,
                  {Dialer::Ending::renewed, "the login is being renewed"});
        });
    }
}

void Session::after(Duration delay, std::function<void()> action) {
    timers_.emplace(Steady::now() + delay, std::move(action));
}

Steady::time_point Session::turn() {
    refresh_limits();
    take_news();
    if (!end_ && Steady::now() >= wire_.overdue_at()) {
        lose(Stage::unanswered, 0);
    }
    if (end_) {
        return never;
    }
    if (!begun() && filters_.empty() && wire_.flights().empty()) {
        begin();
    }
    tell_of_devices();
    run_timers();
    ties_.notices->retry_refused(Steady::now());
    ties_.courier->expire_receipts(Steady::now(), [this](const std::string& topic) {
        return words_for(Stage::unanswered, 0, topic);
    });
    const Steady::time_point sending = send();
    wire_.hand_over();
    const auto now = Steady::now();
    const Steady::time_point closing = go_on_closing(now);
    return std::min({sending, closing, timers_.empty() ? never : timers_.begin()->first,
                     wire_.keep_moving(now, all_sent()), wire_.overdue_at(),
                     ties_.notices->retry_due(), ties_.courier->receipt_due()});
}

void Session::take_news() {
    while (!end_) {
        auto news = connection_.client->news();
        if (!news) {
            return;
        }
        if (const auto* answer = std::get_if<Answer>(&*news)) {
            take_answer(*answer);
        } else if (const auto* closed = std::get_if<Closed>(&*news)) {
            lose(Stage::closed, closed->code);
        } else if (auto* message = std::get_if<Incoming>(&*news)) {
            if (phase_ == Phase::open) {
                receive(*message);
            } else if (early_.size() < most_early_messages) {
                early_.push_back(std::move(*message));
            }
        }
    }
}

void Session::take_answer(const Answer& answer) {
    std::optional<Flight> flight = wire_.land(answer.id);
    if (!flight) {
        return;
    }
    if (!flight->notice && !flight->shipment) {
        take_subscription(flight->topic, answer.refusal);
        return;
    }
    Verdict verdict = verdict_of(answer.refusal);
    std::string why;
    if (verdict == Verdict::delivered) {
        ++acknowledged_;
        ties_.size_guess->passed(flight->bytes);
    } else {
        why = words_for(Stage::publish, answer.refusal, flight->topic);
        if (answer.refusal == reason::too_large && ties_.size_guess->failed(flight->bytes)) {
            verdict = Verdict::throttled; // to be sent again in pieces
        }
    }
    if (flight->shipment) {
        fruitful_ = fruitful_ || verdict == Verdict::delivered;
        if (verdict != Verdict::delivered || !flight->needs_receipt) {
            ties_.courier->conclude(*flight->shipment, verdict, why);
        }
    } else if (verdict == Verdict::delivered) {
        ties_.notices->passed(flight->topic);
        if (flight->notice && flight->notice->on_sent) {
            flight->notice->on_sent();
        }
    } else if (flight->notice) {
        if (!flight->notice->message.retain) {
            log::warning("uplink {}: {}", ties_.settings->name, why);
        }
        ties_.notices->refused(std::move(*flight->notice), std::move(why));
    }
}

void Session::take_subscription(const std::string& filter, int refusal) {
    if (refusal == 0) {
        refused_filters_.erase(filter);
        return;
    }
    refused_filters_[filter] = words_for(Stage::subscribe, refusal, filter);
    after(resubscribe_pause, [this, filter] { filters_.push_back(filter); });
}

void Session::begin() {
    phase_ = Phase::open;
    devices_.emplace(*ties_.registry, *ties_.inbox, ties_.polls);
    const std::vector<polling::DeviceStatus> devices = ties_.registry->devices();
    for (const polling::DeviceStatus& device : devices) {
        longest_name_ = std::max(longest_name_, device.settings->name.size());
    }
    ties_.platform->connected();
    for (const polling::DeviceStatus& device : devices) {
        ties_.platform->device_changed(device.settings->name, &device);
    }
    for (const Incoming& message : std::exchange(early_, {})) {
        receive(message);
    }
}

void Session::receive(const Incoming& message) {
    try {
        ties_.platform->receive(message);
    } catch (const std::exception& error) { // nothing from outside may end the agent
        log::error("uplink {}: the message on {} could not be handled: {}", ties_.settings->name,
                   message.topic, error.what());
    }
}

void Session::tell_of_devices() {
    if (!devices_) {
        return;
    }
    for (const std::string& name : devices_->take_changed()) {
        longest_name_ = std::max(longest_name_, name.size());
        const auto status = ties_.registry->device(name);
        ties_.platform->device_changed(name, status ? &*status : nullptr);
    }
}

void Session::run_timers() {
    const auto now = Steady::now();
    while (!timers_.empty() && timers_.begin()->first <= now) {
        refresh_limits();
        timers_.extract(timers_.begin()).mapped()();
    }
}

void Session::close(Steady::time_point deadline, bool stopping, End end) {
    if (closing_ && closing_->deadline <= deadline) {
        closing_->stopping = closing_->stopping || stopping;
        return;
    }
    const auto now = Steady::now();
    const auto time = deadline - now;
    const bool last_call = stopping && !closing_;
    closing_ = {std::move(end), stopping, last_call ? now + time / 4 : now, now + time / 2,
                deadline};
}

Steady::time_point Session::go_on_closing(Steady::time_point now) {
    if (!closing_) {
        return never;
    }
    const Closing closing = *closing_;
    const bool quiet = wire_.flights().empty() && ties_.notices->next() == nullptr;
    if (phase_ == Phase::open) {
        const bool loading = now < closing.last_load && !ties_.courier->exhausted();
        if (now < closing.goodbye && (loading || !quiet || !ties_.courier->idle())) {
            return loading ? closing.last_load : closing.goodbye;
        }
        phase_ = Phase::parting;
        devices_.reset();
        timers_.clear();
        ties_.platform->goodbye(closing.stopping);
        return now;
    }
    if (begun() && !quiet && now < closing.deadline) {
        return closing.deadline;
    }
    connection_.client->disconnect(connection_.login.will_on_disconnect || !quiet);
    finish(closing.end, !quiet || closing.end.ending == Dialer::Ending::fruitless);
    return never;
}

void Session::lose(Stage stage, int code) {
    const auto& flights = wire_.flights();
    std::string why = words_for(stage, code, flights.empty() ? "" : flights.front().topic);
    if (stage == Stage::closed && code != reason::session_taken_over &&
        verdict_of(code) != Verdict::throttled) {
        find_culprit(why);
    }
    const bool served = fruitful_ || Steady::now() - began_ > good_service;
    finish({served ? Dialer::Ending::lost : Dialer::Ending::fruitless, std::move(why)}, true);
}

void Session::find_culprit(const std::string& why) {
    const auto& flights = wire_.flights();
    if (flights.empty() || Steady::now() - flights.back().sent > prompt_hang_up) {
        return;
    }
    // A broker that has taken nothing on this connection says nothing of this message's size.
    const Flight& first = flights.front();
    if (first.alone && acknowledged_ > 0 && ties_.size_guess->failed(first.bytes)) {
        log::warning("uplink {}: the broker hung up on a message of {} bytes, so smaller ones "
                     "follow; if it has a limit, give that as `max_message_size`",
                     ties_.settings->name, first.bytes);
        return;
    }
    const std::string blame = "the broker hangs up on a message on " + first.topic + ": " + why;
    if (first.alone && first.shipment) {
        ties_.courier->blame(*first.shipment, blame);
    } else if (first.alone && acknowledged_ > 0) {
        ties_.notices->blame(first.topic, blame);
    }
    for (std::size_t i = 0; i < std::min(flights.size(), most_suspects); ++i) {
        if (const auto shipment = flights[i].shipment) {
            ties_.courier->suspect(*shipment);
        } else if (flights[i].notice) {
            ties_.notices->suspect(flights[i].topic);
        }
    }
}

void Session::finish(End end, bool broken) {
    end_ = std::move(end);
    devices_.reset();
    for (auto& flights = wire_.flights(); !flights.empty(); flights.pop_back()) {
        if (auto& notice = flights.back().notice; notice && notice->reply) {
            ties_.notices->give_back(std::move(*notice));
        }
    }
    ties_.courier->disconnected(broken);
    if (begun()) {
        ties_.platform->disconnected();
    }
}

std::string Session::words_for(Stage stage, int code, std::string topic) const {
    const Trouble trouble{stage, code, std::move(topic),
                          std::chrono::floor<Duration>(Steady::now() - began_), acknowledged_};
    return describe(trouble, ties_.platform->explain(trouble));
}

std::string Session::problem() const {
    if (!reported_.empty()) {
        return reported_;
    }
    if (std::string problem = ties_.courier->problem(); !problem.empty()) {
        return problem;
    }
    return refused_filters_.empty() ? ties_.notices->problem() : refused_filters_.begin()->second;
}

} // namespace fieldferry::uplink
