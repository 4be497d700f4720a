#include "agent/uplink/platforms/thingsboard/devices.hpp"

#include <vector>

#include "agent/base/json_text.hpp"
#include "agent/uplink/platforms/common/calls.hpp"

namespace fieldferry::uplink::clouds {
namespace {

/// A device that sends nothing for ten minutes gets no more RPCs. It takes two refreshes to detect
/// an idle device.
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

GatewayDevices::GatewayDevices(PlatformContext& context)
    : context_(context), prefix_(context.settings().options.text("device_prefix").value_or("")) {}

std::optional<std::string> GatewayDevices::local_name(std::string_view remote_name) const {
    if (remote_name.size() <= prefix_.size() || !remote_name.starts_with(prefix_)) {
        return std::nullopt;
    }
    return std::string{remote_name.substr(prefix_.size())};
}

void GatewayDevices::connected() {
    sessions_.clear();
    context_.after(session_refresh, [this] { refresh(); });
}

void GatewayDevices::changed(const std::string& name, const polling::DeviceStatus* status) {
    if (status == nullptr) {
        acknowledged_.erase(name);
        disconnect(name);
    } else if (status->presence == polling::Presence::online) {
        ensure_connected(name);
        send_attributes(name, *status);
    } else if (status->presence == polling::Presence::offline) {
        send_attributes(name, *status);
        disconnect(name);
    }
}

void GatewayDevices::ensure_connected(const std::string& name) {
    if (!sessions_.contains(name)) {
        connect(name);
    }
    sessions_[name] = Activity::active;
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
    if (const auto profile = context_.settings().options.text("device_profile")) {
        body.add("type", *profile);
    }
    context_.send({"v1/gateway/connect", body.str()});
}

void GatewayDevices::disconnect(const std::string& name) {
    if (sessions_.erase(name) > 0) {
        context_.send({"v1/gateway/disconnect", JsonObject{}.add("device", prefix_ + name).str()});
    }
}

/// Sends the attributes that changed, in as many messages as the limits require.
void GatewayDevices::send_attributes(const std::string& name, const polling::DeviceStatus& status) {
    std::map<std::string, Value>& known = acknowledged_[name];
    std::map<std::string, Value> changed_values;
    JsonObject body;
    const auto flush = [&] {
        if (!changed_values.empty()) {
            ensure_connected(name);
            context_.send(attributes(name, body.str(), changed_values.size()),
                          [this, name, changed_values] {
                              for (const auto& [key, value] : changed_values) {
                                  acknowledged_[name][key] = value;
                              }
                          });
        }
        changed_values.clear();
        body = {};
    };
    for (const auto& [key, value] : attributes_of(status)) {
        if (const auto old = known.find(key); old != known.end() && old->second == value) {
            continue;
        }
        known.erase(key);
        if (changed_values.size() >= context_.payload_budget().points ||
            body.str().size() > context_.payload_budget().bytes / 2) {
            flush();
        }
        changed_values[key] = value;
        body.add(key, value);
    }
    flush();
}

void GatewayDevices::refresh() {
    std::map<std::string, Activity> live;
    for (const polling::DeviceStatus& status : context_.registry().devices()) {
        if (status.presence == polling::Presence::online) {
            const std::string& name = status.settings->name;
            const auto session = sessions_.extract(name);
            if (!session || session.mapped() == Activity::idle) {
                connect(name);
            }
            live[name] = Activity::idle;
        }
    }
    while (!sessions_.empty()) { // opened for the backlog of an offline device
        disconnect(std::string{sessions_.begin()->first});
    }
    sessions_ = std::move(live);
    context_.after(session_refresh, [this] { refresh(); });
}

} // namespace fieldferry::uplink::clouds
