#include "agent/uplink/platforms/alibaba/credentials.hpp"

#include <fmt/core.h>

namespace fieldferry::uplink::clouds {

AlibabaIdentity alibaba_identity(const config::UplinkSettings& uplink) {
    const auto text = [&](const char* key) { return uplink.options.text(key).value_or(""); };
    return {uplink.client_id.empty() ? text("device_name") : uplink.client_id, text("product_key"),
            text("device_name"), text("device_secret"),
            text("sign_method") == "hmacsha1" ? Digest::sha1 : Digest::sha256};
}

void sign_credentials(const AlibabaIdentity& identity, bool tls, Timestamp now,
                      ConnectOptions& options) {
    const auto timestamp = now.time_since_epoch().count();
    options.client_id =
        fmt::format("{}|securemode={},signmethod={},timestamp={}|", identity.client, tls ? 2 : 3,
                    identity.digest == Digest::sha1 ? "hmacsha1" : "hmacsha256", timestamp);
    options.username = identity.device_name + '&' + identity.product_key;
    options.password = to_plain_hex(
        hmac(identity.digest, identity.device_secret,
             fmt::format("clientId{}deviceName{}productKey{}timestamp{}", identity.client,
                         identity.device_name, identity.product_key, timestamp)));
}

} // namespace fieldferry::uplink::clouds
