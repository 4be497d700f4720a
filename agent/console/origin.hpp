#pragma once

#include <string>
#include <vector>

#include "agent/config/settings.hpp"
#include "agent/console/http/message.hpp"

// Protects the console against cross-site requests and DNS rebinding.
namespace fieldferry::console {

/// `localhost`, this machine's name, the `listen` host and `hosts`, in lower case.
std::vector<std::string> own_names(const config::ConsoleSettings& settings);

/// Whether a Host header is an IP address or one of `names`. An attacker could point any other name
/// at this host, which would give the attacker's page the same origin (DNS rebinding).
bool is_own_host(const std::string& header, const std::vector<std::string>& names);

/// Whether the browser's headers show that another site's page made the request.
bool is_cross_site(const http::Request& request);

} // namespace fieldferry::console
