#include "agent/uplink/platforms/azure/credentials.hpp"

#include <map>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/uplink/platforms/common/signing.hpp"

namespace fieldferry::uplink::clouds {

tl::expected<AzureIdentity, std::string> parse_connection_string(std::string_view text) {
    const auto refuse = [](std::string_view why) {
        return tl::unexpected(fmt::format("{}; copy the device's connection string, which reads "
                                          "HostName=…;DeviceId=…;SharedAccessKey=…",
                                          why));
    };
    std::map<std::string, std::string> fields;
    for (const std::string_view field : split(text, ';')) {
        if (const auto equals = field.find('='); equals != std::string_view::npos) {
            fields[lower(trim(field.substr(0, equals)))] = trim(field.substr(equals + 1));
        }
    }
    if (fields.contains("sharedaccesskeyname")) {
        return refuse("this is the connection string of one of the hub's policies");
    }
    if (fields.contains("moduleid") || fields.contains("gatewayhostname")) {
        return refuse("modules and IoT Edge gateways are not supported");
    }
    AzureIdentity identity{fields["hostname"], fields["deviceid"], {}};
    if (!is_alphanumeric_or(identity.hub_host, ".-")) {
        return refuse("its HostName is missing, or is not a host name");
    }
    if (!is_alphanumeric_or(identity.device, "-.%_*?!(),:=@$'")) {
        return refuse("its DeviceId is missing, or has a character that is not allowed in MQTT");
    }
    if (lower(fields["x509"]) == "true") {
        return identity;
    }
    const auto key = from_base64(fields["sharedaccesskey"]);
    if (!key) {
        return refuse("its SharedAccessKey is missing, or is not Base64");
    }
    identity.key = *key;
    return identity;
}

std::string sas_token(const AzureIdentity& identity, Timestamp expiry) {
    const std::string resource = percent_encode(identity.hub_host + "/devices/" + identity.device);
    const auto seconds =
        std::chrono::floor<std::chrono::seconds>(expiry).time_since_epoch().count();
    const std::string signature =
        to_base64(hmac(Digest::sha256, identity.key, fmt::format("{}\n{}", resource, seconds)));
    return fmt::format("SharedAccessSignature sr={}&sig={}&se={}", resource,
                       percent_encode(signature), seconds);
}

} // namespace fieldferry::uplink::clouds
