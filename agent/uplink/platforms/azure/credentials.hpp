#pragma once

#include <string>
#include <string_view>

#include <tl/expected.hpp>

#include <fieldferry/time.hpp>

namespace fieldferry::uplink::clouds {

/// One device of one IoT hub.
struct AzureIdentity {
    std::string hub_host;
    std::string device;
    std::string key; ///< decoded; empty with certificate authentication
};

/// The error never quotes the text, which holds a secret.
tl::expected<AzureIdentity, std::string> parse_connection_string(std::string_view text);

std::string sas_token(const AzureIdentity& identity, Timestamp expiry);

} // namespace fieldferry::uplink::clouds
