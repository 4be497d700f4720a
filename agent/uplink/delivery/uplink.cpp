#include "agent/uplink/delivery/uplink.hpp"

#include <algorithm>

#include "agent/base/log.hpp"

namespace fieldferry::uplink {
namespace {

constexpr std::chrono::seconds reconnect_close_timeout{4};
constexpr std::chrono::seconds max_time_between_waits{3};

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
    setup_->cancel.interrupt();
    inbox_->wake();
    return change_->done.get_future();
}

UplinkStatus Uplink::status() const {
    const std::lock_guard lock(mutex_);
    UplinkStatus status = status_;
    status.backlog = outbox_ ? outbox_->backlog() : storage::Backlog{};
    return status;
}

bool Uplink::is_stuck() const {
    return working_since_.load() < Steady::now() - max_time_between_waits;
}

void Uplink::agent_problem_changed() {
    inbox_->post([this] {
        if (connection_ && connection_->is_open()) {
            setup_->platform->agent_problem_changed();
        }
    });
}

void Uplink::alarms_changed() {
    inbox_->post([this] {
        if (connection_ && connection_->is_open()) {
            setup_->platform->alarms_changed();
        }
    });
}

void Uplink::run() {
    for (bool more = true; more;) {
        run_setup();
        const std::lock_guard lock(mutex_);
        outbox_.reset();
        Change change = std::exchange(change_, std::nullopt).value_or(Change{});
        more = change.next != nullptr;
        if (more) {
            if (change.next->settings.platform != settings().platform) {
                unbuffered_queue_ = {}; // the new platform cannot use the old one's replies
                commands_.clear();
            }
            setup_ = std::move(change.next);
        }
        change.done.set_value();
    }
}

/// Returns when the setup is replaced or the uplink stops.
void Uplink::run_setup() {
    setup_->platform = platform_named(settings().platform).create(*this);
    Platform& platform = *setup_->platform;
    const DataNeeds needs = platform.data_needs();
    takes_samples_ = needs.samples;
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
    last_budget_ = {limits.message_size, 1};
    logged_.clear();
    SizeLimitEstimator size_estimator;
    const ConnectionContext context{&settings(),
                                    services_.registry,
                                    inbox_.get(),
                                    &platform,
                                    &publisher_.emplace(*outbox_, platform, needs.samples),
                                    &unbuffered_queue_,
                                    &throttle_,
                                    &size_estimator,
                                    needs.polls};
    BrokerConnector connector({this, &platform, &throttle_, &setup_->cancel, wake,
                               [this](Steady::time_point until) { wait(until); }});
    while (!settings().unusable.empty() && !setup_->cancel.interrupted()) {
        set_problem(settings().unusable, "not started");
        wait(never);
    }
    while (!setup_->cancel.interrupted()) {
        const std::string url = to_string(connector.url());
        {
            const std::lock_guard lock(mutex_);
            status_.url = url;
        }
        auto connect_result = connector.connect();
        if (connect_result) {
            run_connection(context, std::move(*connect_result), connector);
        } else if (!setup_->cancel.interrupted()) {
            publisher_->disconnected(false);
            set_problem(connect_result.error(), url);
        }
    }
    publisher_.reset();
}

void Uplink::run_connection(const ConnectionContext& context, ConnectResult connect_result,
                            BrokerConnector& connector) {
    const std::string url = to_string(connector.url());
    log::info("uplink {} is connected to {} (MQTT {})", name_, url,
              connect_result.connack.mqtt5 ? "5" : "3.1.1");
    MqttConnection& connection = connection_.emplace(context, std::move(connect_result));
    bool closing = false;
    for (auto until = Steady::now(); !connection.end();) {
        wait(until);
        if (!closing && setup_->cancel.interrupted()) {
            closing = true;
            const std::lock_guard lock(mutex_);
            connection.close(change_ ? change_->deadline : until, !change_ || !change_->next,
                             {BrokerConnector::EndReason::renewed, "closed"});
        }
        until = connection.run_once();
        set_problem(connection.problem(), url);
        const bool connected = connection.started() && !connection.end();
        update_up_state(connected && context.platform->ready() &&
                        (connection.subscribed() || !settings().commands));
        const std::lock_guard lock(mutex_);
        status_.delivered += context.publisher->take_delivered();
        if (std::exchange(status_.connected, connected) != connected) {
            status_.since = wall_clock();
            status_.connects += connected ? 1U : 0U;
        }
    }
    const ConnectionEnd end = connection.end().value_or(ConnectionEnd{});
    last_budget_ = connection.payload_budget();
    connection_.reset();
    if (end.reason == BrokerConnector::EndReason::renewed) {
        log::info("uplink {} disconnected from {}: {}", name_, url, end.why);
    } else {
        set_problem(end.why, url);
    }
    connector.ended(end.reason);
}

void Uplink::wait(Steady::time_point until) {
    working_since_ = never;
    inbox_->wait_until(until);
    working_since_ = Steady::now();
    inbox_->run_all();
    if (!takes_samples_) {
        outbox_->skip_samples();
    }
}

void Uplink::update_up_state(bool up) {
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

ConnectionStatus Uplink::connection_status() const {
    ConnectionStatus status{.backlog = outbox_ ? outbox_->backlog() : storage::Backlog{}};
    if (connection_) {
        status.problem = connection_->problem();
        status.subscribed = connection_->subscribed();
        status.mqtt5 = connection_->mqtt5();
    }
    return status;
}

void Uplink::send(Message message, std::function<void()> on_sent) {
    if (connection_) {
        unbuffered_queue_.add({std::move(message), std::move(on_sent)});
    }
}

void Uplink::reply(Message message) {
    unbuffered_queue_.add({.message = std::move(message), .reply = true});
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

void Uplink::resolve_receipt(const std::string& receipt, DeliveryResult result, std::string why) {
    if (publisher_) {
        publisher_->resolve_receipt(receipt, result, why);
    }
}

void Uplink::after(Duration delay, std::function<void()> action) {
    if (connection_) {
        connection_->after(delay, std::move(action));
    }
}

void Uplink::reconnect(std::string why, bool try_next_url) {
    if (connection_) {
        connection_->close(Steady::now() + reconnect_close_timeout, false,
                           {try_next_url ? BrokerConnector::EndReason::unproductive
                                         : BrokerConnector::EndReason::renewed,
                            std::move(why)});
    }
}

void Uplink::limits_changed() {
    if (connection_) {
        connection_->limits_changed();
    }
}

void Uplink::report_problem(std::string problem) {
    if (connection_) {
        connection_->report_problem(std::move(problem));
    }
}

std::optional<std::string> Uplink::load_state(const std::string& key) const {
    return services_.state->get("uplink/" + name_ + '/' + key);
}

void Uplink::save_state(const std::string& key, const std::string& value) {
    if (load_state(key) != value) {
        services_.state->put("uplink/" + name_ + '/' + key, value);
    }
}

} // namespace fieldferry::uplink
