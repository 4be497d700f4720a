#include "agent/uplink/platforms/parameters.hpp"

#include "agent/base/json_text.hpp"
#include "agent/base/log.hpp"

namespace fieldferry::uplink {

bool is_settable(const devices::Point& point, const config::UplinkSettings& uplink) {
    return uplink.commands && point.write && !point.write->guarded;
}

bool is_exposed(const devices::Point& point, const config::UplinkSettings& uplink) {
    const bool guarded = point.write && point.write->guarded;
    return !point.parameter || (uplink.commands && !guarded && !point.write_only);
}

void read_parameters(PlatformContext& context, const devices::Catalog& catalog,
                     control::OnReply on_reply) {
    std::string names;
    for (const devices::Point& point : catalog.points()) {
        if (point.parameter && is_exposed(point, context.settings())) {
            names += names.empty() ? "" : ",";
            append_json_string(names, point.name);
        }
    }
    if (!names.empty()) {
        context.submit({.device = catalog.device(), .payload = R"({"get":[)" + names + "]}"},
                       std::move(on_reply));
    }
}

void log_failure(const PlatformContext& context, const std::string& device,
                 const control::Reply& reply) {
    if (reply.status != control::Status::ok) {
        log::warning("uplink {}: a command to {} ended as {} ({}): {}", context.settings().name,
                     device, to_string(reply.status), reply.code, reply.message);
    }
}

} // namespace fieldferry::uplink
