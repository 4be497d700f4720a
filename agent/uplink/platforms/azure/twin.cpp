#include "agent/uplink/platforms/azure/twin.hpp"

#include <algorithm>

#include <nlohmann/json.hpp>

#include "agent/base/json_text.hpp"
#include "agent/base/log.hpp"
#include "agent/base/text.hpp"
#include "agent/uplink/platforms/common/calls.hpp"

namespace fieldferry::uplink::clouds {
namespace {

constexpr std::string_view twin_responses = "$iothub/twin/res/";
constexpr std::string_view twin_changes = "$iothub/twin/PATCH/properties/desired/";
constexpr std::chrono::seconds twin_timeout{15};
/// Devices often change state together, and every patch is billed.
constexpr Duration twin_batch_delay{500};

} // namespace

std::string azure_property(std::string_view topic, std::string_view key) {
    for (const std::string_view pair : split(topic.substr(topic.find('?') + 1), '&')) {
        for (const char* dollar : {"$", "%24"}) {
            if (const std::string start = fmt::format("{}{}=", dollar, key.substr(1));
                pair.starts_with(start)) {
                return std::string{pair.substr(start.size())};
            }
        }
    }
    return {};
}

AzureTwin::AzureTwin(PlatformContext& context, const std::string& identity)
    : context_(context),
      desired_(context, identity, [this](const std::string& device, const std::string& outcome) {
          context_.reply(patch(JsonObject{}.add_raw(device, outcome).str()));
      }) {}

std::vector<std::string> AzureTwin::subscriptions() {
    return {fmt::format("{}#", twin_responses), fmt::format("{}#", twin_changes)};
}

void AzureTwin::connected() {
    waiting_.clear();
    changes_while_fetching_ = 0;
    fetch(twin_timeout);
}

/// Each attempt is billed, so retries use exponential back-off.
void AzureTwin::fetch(Duration timeout) {
    fetching_ = std::to_string(++requests_);
    context_.send({"$iothub/twin/GET/?$rid=" + fetching_, {}});
    context_.after(timeout, [this, timeout, id = fetching_] {
        if (fetching_ == id) {
            fetch(std::min<Duration>(timeout * 2, std::chrono::hours{1}));
        }
    });
}

void AzureTwin::receive(const IncomingMessage& message) {
    if (message.retained) {
        return;
    }
    if (message.topic.starts_with(twin_responses)) {
        handle_response(message);
    } else if (message.topic.starts_with(twin_changes) && !fetching_.empty()) {
        // Accepting its version now would hide the changes made while the agent was offline.
        // Further changes share one later fetch, so that a flood of them leaves room for data.
        changes_while_fetching_ = std::min(changes_while_fetching_ + 1, 2);
        if (changes_while_fetching_ == 1) {
            fetch(twin_timeout);
        }
    } else if (message.topic.starts_with(twin_changes)) {
        const Json change = parse_envelope(context_, message);
        if (const auto version = integer_member(change, "$version")) {
            desired_.apply(change, DesiredState::Form::patch, version);
        }
    }
}

void AzureTwin::handle_response(const IncomingMessage& message) {
    const std::string status = message.topic.substr(twin_responses.size(), 3);
    if (!status.starts_with('2')) {
        log::warning("uplink {}: the hub answered {} to a request on the twin{}",
                     context_.settings().name, status,
                     status == "429" ? ": it is throttling" : "; a section holds 32 KB");
        reported_.clear();
    } else if (!fetching_.empty() && azure_property(message.topic, "$rid") == fetching_) {
        fetching_.clear();
        const Json twin = parse_envelope(context_, message);
        const Json& desired = member(twin, "desired");
        if (const auto version = integer_member(desired, "$version")) {
            desired_.apply(desired, DesiredState::Form::whole, version);
        }
        if (std::exchange(changes_while_fetching_, 0) > 1) {
            fetch(twin_timeout);
        }
    }
}

void AzureTwin::device_changed(const std::string& name, const polling::DeviceStatus* status) {
    if (status != nullptr && status->presence == polling::Presence::unknown) {
        return;
    }
    const std::string section =
        status == nullptr ? "null"
                          : JsonObject{}
                                .add("device:online", status->presence == polling::Presence::online)
                                .str();
    if (reported_[name] == section) {
        return;
    }
    reported_[name].clear();
    if (waiting_.empty()) {
        context_.after(twin_batch_delay, [this] { report_presence(); });
    }
    waiting_[name] = section;
}

void AzureTwin::report_presence() {
    while (!waiting_.empty()) {
        std::map<std::string, std::string> sent;
        JsonObject sections;
        for (std::size_t bytes = 0;
             !waiting_.empty() && bytes < context_.payload_budget().bytes / 2;) {
            auto device = waiting_.extract(waiting_.begin());
            bytes += device.key().size() + device.mapped().size() + 4;
            sections.add_raw(device.key(), device.mapped());
            sent.insert(std::move(device));
        }
        context_.send(patch(sections.str()), [this, sent] {
            for (const auto& [name, section] : sent) {
                reported_[name] = section;
            }
        });
    }
}

Message AzureTwin::patch(std::string reported) {
    return {fmt::format("$iothub/twin/PATCH/properties/reported/?$rid={}", ++requests_),
            std::move(reported)};
}

} // namespace fieldferry::uplink::clouds
