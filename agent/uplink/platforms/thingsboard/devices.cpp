#include "agent/uplink/platforms/thingsboard/devices.hpp"

#include <vector>

#include "agent/base/json_text.hpp"
#include "agent/uplink/platforms/common/calls.hpp"

namespace fieldferry::uplink::clouds {
namespace {

/// A device that is silent for ten minutes gets no more RPCs. It takes two rounds to notice one.
constexpr std::chrono::minutes session_refresh{3};

std::map<std::string, Value> attributes_of(const polling::DeviceStatus& status) {
    std::map<std::string, Value> values;
    for (const auto& [key, text] : status.identity) {
        values["identity:" + key] = text;
    }
    const bool online = status.presence == polling::Presence::online;
    values["device:driver"] =
        status.settings->driver ? std::string{status.settings->driver->info().name} : "";
    values["device:online"] = online;
    values["device:error"] = online ? "" : std::string{shortened(status.error.message, 120)};
    return values;
}

} // namespace

GatewayDevices::GatewayDevices(Host& host)
    : host_(host), prefix_(host.settings().options.text("device_prefix").value_or("")) {}

std::optional<std::string> GatewayDevices::own_name(std::string_view theirs) const {
    if (theirs.size() <= prefix_.size() || !theirs.starts_with(prefix_)) {
        return std::nullopt;
    }
    return std::string{theirs.substr(prefix_.size())};
}

void GatewayDevices::connected() {
    sessions_.clear();
    host_.after(session_refresh, [this] { refresh(); });
}

void GatewayDevices::changed(const std::string& name, const polling::DeviceStatus* status) {
    if (status == nullptr) {
        described_.erase(name);
        disconnect(name);
    } else if (status->presence == polling::Presence::online) {
        sending(name);
        describe(name, *status);
    } else if (status->presence == polling::Presence::offline) {
        describe(name, *status);
        disconnect(name);
    }
}

void GatewayDevices::sending(const std::string& name) {
    if (!sessions_.contains(name)) {
        connect(name);
    }
    sessions_[name] = Session::heard;
}

Message GatewayDevices::attributes(const std::string& name, std::string_view values,
                                   std::size_t points) const {
    return {.topic = "v1/gateway/attributes",
            .payload = JsonObject{}.add_raw(prefix_ + name, values).str(),
            .points = points};
}

void GatewayDevices::connect(const std::string& name) {
    JsonObject body;
    body.add("device", prefix_ + name);
    if (const auto profile = host_.settings().options.text("device_profile")) {
        body.add("type", *profile);
    }
    host_.send({"v1/gateway/connect", body.str()});
}

void GatewayDevices::disconnect(const std::string& name) {
    if (sessions_.erase(name) > 0) {
        host_.send({"v1/gateway/disconnect", JsonObject{}.add("device", prefix_ + name).str()});
    }
}

/// Sends those that differ, in as many messages as the limits ask for.
void GatewayDevices::describe(const std::string& name, const polling::DeviceStatus& status) {
    std::map<std::string, Value>& known = described_[name];
    std::map<std::string, Value> news;
    JsonObject body;
    const auto flush = [&] {
        if (!news.empty()) {
            sending(name);
            host_.send(attributes(name, body.str(), news.size()), [this, name, news] {
                for (const auto& [key, value] : news) {
                    described_[name][key] = value;
                }
            });
        }
        news.clear();
        body = {};
    };
    for (const auto& [key, value] : attributes_of(status)) {
        if (const auto old = known.find(key); old != known.end() && old->second == value) {
            continue;
        }
        known.erase(key);
        if (news.size() >= host_.room().points || body.str().size() > host_.room().bytes / 2) {
            flush();
        }
        news[key] = value;
        body.add(key, value);
    }
    flush();
}

void GatewayDevices::refresh() {
    std::map<std::string, Session> live;
    for (const polling::DeviceStatus& status : host_.registry().devices()) {
        if (status.presence == polling::Presence::online) {
            const std::string& name = status.settings->name;
            const auto session = sessions_.extract(name);
            if (!session || session.mapped() == Session::silent) {
                connect(name);
            }
            live[name] = Session::silent;
        }
    }
    while (!sessions_.empty()) { // opened for the backlog of a device that is away
        disconnect(std::string{sessions_.begin()->first});
    }
    sessions_ = std::move(live);
    host_.after(session_refresh, [this] { refresh(); });
}

} // namespace fieldferry::uplink::clouds
