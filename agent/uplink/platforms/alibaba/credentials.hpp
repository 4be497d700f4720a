#pragma once

#include <string>

#include "agent/uplink/message.hpp"
#include "agent/uplink/platforms/common/signing.hpp"

namespace fieldferry::uplink::clouds {

struct AlibabaIdentity {
    std::string client; ///< chosen by us
    std::string product_key;
    std::string device_name;
    std::string device_secret;
    Digest digest = Digest::sha256;
};

AlibabaIdentity alibaba_identity(const config::UplinkSettings& uplink);

/// Fills in the client id, the user name and the password.
void sign_credentials(const AlibabaIdentity& identity, bool tls, Timestamp now,
                      ConnectOptions& options);

} // namespace fieldferry::uplink::clouds
