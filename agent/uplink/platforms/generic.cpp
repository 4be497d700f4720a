#include "agent/uplink/platforms/generic.hpp"

#include <algorithm>
#include <array>

#include "agent/base/build.hpp"
#include "agent/base/json_text.hpp"
#include "agent/base/text.hpp"
#include "agent/uplink/payloads.hpp"

namespace fieldferry::uplink {
namespace {

constexpr const char* offline_status = R"({"online":false})";
constexpr std::chrono::minutes status_period{1};
/// Used while the command topics are not subscribed, so that `online` follows soon after they are.
constexpr std::chrono::seconds unsubscribed_status_period{16};

} // namespace

PlatformType generic_platform() {
    std::vector<OptionSpec> options{{.name = "command_qos",
                                     .kind = OptionKind::integer,
                                     .help = "the QoS at which commands are subscribed to",
                                     .fallback = "1",
                                     .min = 0,
                                     .max = 1}};
    return {{.name = "generic", .options = std::move(options)},
            [](PlatformContext& context) { return std::make_unique<GenericPlatform>(context); }};
}

GenericPlatform::GenericPlatform(PlatformContext& context, bool retain)
    : context_(context), retain_(retain),
      root_(context.settings().prefix + '/' + context.agent_id() + '/'), retained_topics_(context) {
}

DataNeeds GenericPlatform::data_needs() const {
    return {.polls = context_.settings().state};
}

Message GenericPlatform::make_message(const std::string& subtopic, std::string payload) const {
    return {.topic = root_ + subtopic, .payload = std::move(payload), .retain = retain_};
}

tl::expected<void, std::string> GenericPlatform::prepare_connect(const config::BrokerUrl& /*url*/,
                                                                 ConnectOptions& options) {
    options.will = make_message("status", offline_status);
    options.subscription_qos = context_.settings().options.integer("command_qos") == 0 ? 0 : 1;
    return {};
}

std::vector<std::string> GenericPlatform::subscriptions() const {
    return {root_ + "command", root_ + "+/command", root_ + "+/+/set"};
}

void GenericPlatform::connected() {
    sent_.clear();
    renew_status();
    if (retain_) {
        retained_topics_.connected();
    }
    sent_alarms_ = 0;
    alarms_changed();
}

/// A site that never had an alarm does not have the topic, which its broker may not allow.
void GenericPlatform::alarms_changed() {
    const std::vector<control::AlarmStatus> alarms = context_.alarms();
    const std::string topic = root_ + "alarms";
    if (alarms.empty() && sent_alarms_ == 0 && !retained_topics_.has({}, topic)) {
        return;
    }
    send_if_changed(sent_alarms_, "alarms", alarms_json(alarms, context_.payload_budget().bytes));
    if (retain_) {
        retained_topics_.set({}, {topic});
    }
}

void GenericPlatform::renew_status() {
    context_.after(send_status() ? Duration{status_period} : unsubscribed_status_period,
                   [this] { renew_status(); });
}

void GenericPlatform::agent_problem_changed() {
    if (context_.agent_problem() != agent_problem_) {
        send_status();
    }
}

bool GenericPlatform::send_status() {
    const ConnectionStatus connection = context_.connection_status();
    const bool online = connection.subscribed || !context_.settings().commands;
    JsonObject status;
    status.add("online", online).add("ts", wall_clock());
    status.add("version", std::string{build::version()});
    status.add("backlog", connection.backlog.samples).add("dropped", connection.backlog.dropped);
    agent_problem_ = context_.agent_problem();
    const char* separator = agent_problem_.empty() || connection.problem.empty() ? "" : "; ";
    context_.send(
        make_message("status", with_problem(status, agent_problem_ + separator + connection.problem,
                                            context_.payload_budget().bytes)));
    return online;
}

void GenericPlatform::before_disconnect(bool /*stopping*/) {
    context_.send(make_message("status", offline_status));
}

Encoded GenericPlatform::encode(std::span<const storage::OutgoingSample> samples,
                                PayloadBudget budget) {
    const storage::OutgoingSample& outgoing = samples.front();
    const std::string topic = root_ + outgoing.sample.layout->device + "/telemetry";
    const bool backfill = outgoing.backfill && context_.settings().live_first;
    Encoded encoded;
    for (std::string& piece : writer_.pieces(outgoing.sample, backfill, budget.bytes)) {
        encoded.messages.push_back({topic, std::move(piece)});
    }
    return encoded;
}

std::vector<Message> GenericPlatform::encode_event(const storage::Event& event,
                                                   PayloadBudget budget) {
    return {{root_ + "event", event_json(event, budget.bytes)}};
}

void GenericPlatform::send_if_changed(std::size_t& sent, const std::string& subtopic,
                                      std::string payload) {
    const std::size_t hash = std::hash<std::string>{}(payload);
    if (std::exchange(sent, hash) != hash) {
        context_.send(make_message(subtopic, std::move(payload)));
    }
}

void GenericPlatform::device_changed(const std::string& name, const polling::DeviceStatus* status) {
    RetainedTopics::Topics topics;
    if (status == nullptr) {
        sent_.erase(name);
    } else {
        SentHashes& sent = sent_[name];
        send_if_changed(sent.info, name + "/info",
                        info_json(*status, context_.payload_budget().bytes));
        if (status->presence != polling::Presence::unknown) {
            send_if_changed(sent.status, name + "/status",
                            device_status_json(*status, context_.payload_budget().bytes));
        }
        topics = {root_ + name + "/info", root_ + name + "/status"};
        if (context_.settings().state) {
            topics.insert(root_ + name + "/state");
            device_polled(name);
        }
    }
    if (retain_) {
        retained_topics_.set(name, topics);
    }
}

void GenericPlatform::device_polled(const std::string& name) {
    if (const auto latest = context_.registry().latest(name); latest && !latest->entries.empty()) {
        send_if_changed(sent_[name].state, name + "/state",
                        state_json(*latest, context_.payload_budget().bytes));
    }
}

/// The topic must be under our root and not reserved, because a reply on a reserved topic could be
/// mistaken for a command or a reading.
bool GenericPlatform::may_reply_on(std::string_view topic) const {
    constexpr std::array<std::string_view, 8> reserved{"alarms", "command", "set",       "status",
                                                       "info",   "state",   "telemetry", "event"};
    return topic.starts_with(root_) && topic.find_first_of("+#") == std::string_view::npos &&
           printable(topic) == topic &&
           std::ranges::find(reserved, topic.substr(topic.rfind('/') + 1)) == reserved.end();
}

void GenericPlatform::receive(const IncomingMessage& message) {
    if (!message.topic.starts_with(root_)) {
        return;
    }
    const auto levels = split(std::string_view{message.topic}.substr(root_.size()), '/');
    const bool bare = levels.size() == 3 && levels[2] == "set";
    const bool command = !levels.empty() && levels.size() <= 2 && levels.back() == "command";
    // An empty payload is how a retained command is cleared.
    if ((!bare && !command) || message.payload.empty() ||
        std::ranges::any_of(levels, &std::string_view::empty)) {
        return;
    }
    const std::string device{levels.size() > 1 ? levels[0] : ""};
    std::vector<std::string> topics{root_ + (device.empty() ? "reply" : device + "/reply")};
    if (may_reply_on(message.response_topic) && message.response_topic != topics[0]) {
        topics.push_back(message.response_topic);
    }
    context_.submit({.device = device,
                     .point = std::string{bare ? levels[1] : ""},
                     .payload = message.payload,
                     .retained = message.retained,
                     .expires_in = message.expires_in,
                     .arrived = message.arrived},
                    [this, topics, correlation = message.correlation](const control::Reply& reply) {
                        const std::string json = reply_json(reply, context_.payload_budget().bytes);
                        for (const std::string& topic : topics) {
                            context_.reply(
                                {.topic = topic, .payload = json, .correlation = correlation});
                        }
                    });
}

} // namespace fieldferry::uplink
