#include "agent/uplink/platforms/generic.hpp"

#include <algorithm>
#include <array>

#include "agent/base/build.hpp"
#include "agent/base/json_text.hpp"
#include "agent/base/text.hpp"
#include "agent/uplink/payloads.hpp"

namespace fieldferry::uplink {
namespace {

constexpr const char* gone_status = R"({"online":false})";
constexpr std::chrono::minutes status_period{1};
/// While commands cannot come, so that `online` follows soon when they can.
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
            [](Host& host) { return std::make_unique<Generic>(host); }};
}

Generic::Generic(Host& host, bool retain)
    : host_(host), retain_(retain), root_(host.settings().prefix + '/' + host.agent_id() + '/'),
      roster_(host) {}

Appetite Generic::appetite() const {
    return {.polls = host_.settings().state};
}

Message Generic::notice(const std::string& subtopic, std::string payload) const {
    return {.topic = root_ + subtopic, .payload = std::move(payload), .retain = retain_};
}

tl::expected<void, std::string> Generic::log_in(const config::BrokerUrl& /*url*/, Login& login) {
    login.will = notice("status", gone_status);
    login.subscription_qos = host_.settings().options.integer("command_qos") == 0 ? 0 : 1;
    return {};
}

std::vector<std::string> Generic::subscriptions() const {
    return {root_ + "command", root_ + "+/command", root_ + "+/+/set"};
}

void Generic::connected() {
    told_.clear();
    send_status();
    if (retain_) {
        roster_.connected();
    }
}

void Generic::send_status() {
    const Health health = host_.health();
    const bool online = health.subscribed || !host_.settings().commands;
    JsonObject status;
    status.add("online", online).add("ts", wall_clock());
    status.add("version", std::string{build::version()});
    status.add("backlog", health.backlog.samples).add("dropped", health.backlog.dropped);
    if (!health.problem.empty() && health.problem.size() + 128 < host_.room().bytes) {
        status.add("problem", health.problem);
    }
    host_.send(notice("status", status.str()));
    host_.after(online ? Duration{status_period} : unsubscribed_status_period,
                [this] { send_status(); });
}

void Generic::goodbye(bool /*stopping*/) {
    host_.send(notice("status", gone_status));
}

Encoded Generic::encode(std::span<const storage::OutgoingSample> samples, Room room) {
    const storage::OutgoingSample& outgoing = samples.front();
    const std::string topic = root_ + outgoing.sample.layout->device + "/telemetry";
    const bool backfill = outgoing.backfill && host_.settings().live_first;
    Encoded encoded;
    for (std::string& piece : writer_.pieces(outgoing.sample, backfill, room.bytes)) {
        encoded.messages.push_back({topic, std::move(piece)});
    }
    return encoded;
}

std::vector<Message> Generic::encode_event(const storage::Event& event, Room room) {
    return {{root_ + "event", event_json(event, room.bytes)}};
}

void Generic::tell(std::size_t& told, const std::string& subtopic, std::string payload) {
    const std::size_t hash = std::hash<std::string>{}(payload);
    if (std::exchange(told, hash) != hash) {
        host_.send(notice(subtopic, std::move(payload)));
    }
}

void Generic::device_changed(const std::string& name, const polling::DeviceStatus* status) {
    Roster::Topics topics;
    if (status == nullptr) {
        told_.erase(name);
    } else {
        Told& told = told_[name];
        tell(told.info, name + "/info", info_json(*status, host_.room().bytes));
        if (status->presence != polling::Presence::unknown) {
            tell(told.status, name + "/status", device_status_json(*status, host_.room().bytes));
        }
        topics = {root_ + name + "/info", root_ + name + "/status"};
        if (host_.settings().state) {
            topics.insert(root_ + name + "/state");
            device_polled(name);
        }
    }
    if (retain_) {
        roster_.set(name, topics);
    }
}

void Generic::device_polled(const std::string& name) {
    if (const auto latest = host_.registry().latest(name); latest && !latest->entries.empty()) {
        tell(told_[name].state, name + "/state", state_json(*latest, host_.room().bytes));
    }
}

/// Under our root, and none of the topics that mean something: a reply there could pass for a
/// command or a reading.
bool Generic::may_answer_on(std::string_view topic) const {
    constexpr std::array<std::string_view, 7> taken{"command", "set",       "status", "info",
                                                    "state",   "telemetry", "event"};
    return topic.starts_with(root_) && topic.find_first_of("+#") == std::string_view::npos &&
           printable(topic) == topic &&
           std::ranges::find(taken, topic.substr(topic.rfind('/') + 1)) == taken.end();
}

void Generic::receive(const Incoming& message) {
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
    if (may_answer_on(message.response_topic) && message.response_topic != topics[0]) {
        topics.push_back(message.response_topic);
    }
    host_.submit({.device = device,
                  .point = std::string{bare ? levels[1] : ""},
                  .payload = message.payload,
                  .retained = message.retained,
                  .expires_in = message.expires_in,
                  .arrived = message.arrived},
                 [this, topics, correlation = message.correlation](const control::Reply& reply) {
                     const std::string json = reply_json(reply, host_.room().bytes);
                     for (const std::string& topic : topics) {
                         host_.reply({.topic = topic, .payload = json, .correlation = correlation});
                     }
                 });
}

} // namespace fieldferry::uplink
