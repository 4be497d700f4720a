#include "agent/uplink/loop/uplink.hpp"

#include <algorithm>

#include "agent/base/log.hpp"

namespace fieldferry::uplink {
namespace {

constexpr std::chrono::seconds reconnect_patience{4};

const PlatformType& platform_named(const std::string& name) {
    const auto& types = platform_types();
    const auto found =
        std::ranges::find_if(types, [&](const auto& type) { return type.spec.name == name; });
    return found != types.end() ? *found : types.front();
}

} // namespace

Uplink::Uplink(UplinkServices services, const config::UplinkSettings& settings,
               std::string agent_id)
    : services_(std::move(services)), name_(settings.name),
      setup_(std::make_shared<Setup>()), status_{.name = name_,
                                                 .platform = settings.platform,
                                                 .since = wall_clock()} {
    setup_->settings = settings;
    setup_->agent_id = std::move(agent_id);
    thread_ = std::thread([this] { run(); });
}

Uplink::~Uplink() {
    thread_.join();
}

std::future<void> Uplink::reconfigure(const config::UplinkSettings& settings, std::string agent_id,
                                      Steady::time_point deadline) {
    auto next = std::make_shared<Setup>();
    next->settings = settings;
    next->agent_id = std::move(agent_id);
    return change_to(std::move(next), deadline);
}

void Uplink::stop(Steady::time_point deadline) {
    change_to(nullptr, deadline);
}

std::future<void> Uplink::change_to(std::shared_ptr<Setup> next, Steady::time_point deadline) {
    const std::lock_guard lock(mutex_);
    change_ = Change{std::move(next), deadline};
    setup_->ending.interrupt();
    inbox_->wake();
    return change_->done.get_future();
}

UplinkStatus Uplink::status() const {
    const std::lock_guard lock(mutex_);
    UplinkStatus status = status_;
    status.backlog = outbox_ ? outbox_->backlog() : storage::Backlog{};
    return status;
}

void Uplink::run() {
    for (bool more = true; more;) {
        serve();
        const std::lock_guard lock(mutex_);
        outbox_.reset();
        Change change = std::exchange(change_, std::nullopt).value_or(Change{});
        more = change.next != nullptr;
        if (more) {
            if (change.next->settings.platform != settings().platform) {
                notices_ = {}; // its replies would mean nothing to the next
                commands_.clear();
            }
            setup_ = std::move(change.next);
        }
        change.done.set_value();
    }
}

/// Returns when the setup's time is over.
void Uplink::serve() {
    setup_->platform = platform_named(settings().platform).create(*this);
    Platform& platform = *setup_->platform;
    const Appetite appetite = platform.appetite();
    takes_samples_ = appetite.samples;
    const auto wake = [this] { inbox_->wake(); };
    {
        const std::lock_guard lock(mutex_);
        outbox_ = services_.buffer->outbox(name_,
                                           settings().live_first ? storage::Replay::live_first
                                                                 : storage::Replay::oldest_first,
                                           wake);
        status_.platform = settings().platform;
        status_.problem.clear();
    }
    const Limits limits = limits_of(platform, settings());
    throttle_.set(limits.rates, limits.quota);
    last_room_ = {limits.message_size, 1};
    logged_.clear();
    SizeGuess size_guess;
    const Session::Ties ties{&settings(),
                             services_.registry,
                             inbox_.get(),
                             &platform,
                             &courier_.emplace(*outbox_, platform, appetite.samples),
                             &notices_,
                             &throttle_,
                             &size_guess,
                             appetite.polls};
    Dialer dialer({this, &platform, &throttle_, &setup_->ending, wake,
                   [this](Steady::time_point until) { wait(until); }});
    while (!setup_->ending.interrupted()) {
        const std::string url = to_string(dialer.url());
        {
            const std::lock_guard lock(mutex_);
            status_.url = url;
        }
        auto connection = dialer.dial();
        if (connection) {
            converse(ties, std::move(*connection), dialer);
        } else if (!setup_->ending.interrupted()) {
            courier_->disconnected(false);
            set_problem(connection.error(), url);
        }
    }
    courier_.reset();
}

void Uplink::converse(const Session::Ties& ties, Connection connection, Dialer& dialer) {
    const std::string url = to_string(dialer.url());
    log::info("uplink {} is connected to {} (MQTT {})", name_, url,
              connection.terms.mqtt5 ? "5" : "3.1.1");
    Session& session = session_.emplace(ties, std::move(connection));
    bool closing = false;
    for (auto until = Steady::now(); !session.end();) {
        wait(until);
        if (!closing && setup_->ending.interrupted()) {
            closing = true;
            const std::lock_guard lock(mutex_);
            session.close(change_ ? change_->deadline : until, !change_ || !change_->next,
                          {Dialer::Ending::renewed, "closed"});
        }
        until = session.turn();
        set_problem(session.problem(), url);
        const bool connected = session.begun() && !session.end();
        set_up(connected && ties.platform->ready() &&
               (session.subscribed() || !settings().commands));
        const std::lock_guard lock(mutex_);
        status_.delivered += ties.courier->take_delivered();
        if (std::exchange(status_.connected, connected) != connected) {
            status_.since = wall_clock();
            status_.connects += connected ? 1U : 0U;
        }
    }
    const Session::End end = session.end().value_or(Session::End{});
    last_room_ = session.room();
    session_.reset();
    if (end.ending == Dialer::Ending::renewed) {
        log::info("uplink {} has left {}: {}", name_, url, end.why);
    } else {
        set_problem(end.why, url);
    }
    dialer.ended(end.ending);
}

void Uplink::wait(Steady::time_point until) {
    inbox_->wait_until(until);
    inbox_->run_all();
    if (!takes_samples_) {
        outbox_->skip_samples();
    }
}

void Uplink::set_up(bool up) {
    if (std::exchange(up_, up) != up) {
        services_.on_change(name_, up);
    }
}

void Uplink::set_problem(const std::string& problem, const std::string& url) {
    if (std::string& logged = logged_[url]; logged != problem) {
        logged = problem;
        if (!problem.empty()) {
            log::warning("uplink {} ({}): {}", name_, url, problem);
        }
    }
    const std::lock_guard lock(mutex_);
    status_.problem = problem;
}

Health Uplink::health() const {
    Health health{.backlog = outbox_ ? outbox_->backlog() : storage::Backlog{}};
    if (session_) {
        health.problem = session_->problem();
        health.subscribed = session_->subscribed();
        health.mqtt5 = session_->mqtt5();
    }
    return health;
}

void Uplink::send(Message message, std::function<void()> on_sent) {
    if (session_) {
        notices_.add({std::move(message), std::move(on_sent)});
    }
}

void Uplink::reply(Message message) {
    notices_.add({.message = std::move(message), .reply = true});
}

void Uplink::submit(control::Request request, control::OnReply on_reply) {
    request.source = "uplink:" + name_;
    request.uplink = name_;
    request.allowed = settings().commands;
    const std::uint64_t number = ++submitted_;
    commands_[number] = {setup_, std::move(on_reply)};
    services_.submit(std::move(request),
                     [this, number, inbox = inbox_](const control::Reply& reply) {
                         inbox->post([this, number, reply] {
                             if (const auto command = commands_.extract(number)) {
                                 command.mapped().on_reply(reply);
                             }
                         });
                     });
}

void Uplink::settle(const std::string& receipt, Verdict verdict, std::string why) {
    if (courier_) {
        courier_->settle(receipt, verdict, why);
    }
}

void Uplink::after(Duration delay, std::function<void()> action) {
    if (session_) {
        session_->after(delay, std::move(action));
    }
}

void Uplink::reconnect(std::string why, bool move_on) {
    if (session_) {
        session_->close(
            Steady::now() + reconnect_patience, false,
            {move_on ? Dialer::Ending::fruitless : Dialer::Ending::renewed, std::move(why)});
    }
}

void Uplink::limits_changed() {
    if (session_) {
        session_->limits_changed();
    }
}

void Uplink::report(std::string problem) {
    if (session_) {
        session_->report(std::move(problem));
    }
}

std::optional<std::string> Uplink::recall(const std::string& key) const {
    return services_.state->get("uplink/" + name_ + '/' + key);
}

void Uplink::remember(const std::string& key, const std::string& value) {
    if (recall(key) != value) {
        services_.state->put("uplink/" + name_ + '/' + key, value);
    }
}

} // namespace fieldferry::uplink
