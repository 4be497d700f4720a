#include "agent/console/origin.hpp"

#include <algorithm>
#include <array>

#include <arpa/inet.h>
#include <unistd.h>

#include "agent/base/text.hpp"

namespace fieldferry::console {

std::vector<std::string> own_names(const config::ConsoleSettings& settings) {
    std::array<char, 256> machine{};
    gethostname(machine.data(), machine.size() - 1);
    std::vector<std::string> names{"localhost", lower(settings.listen.host), lower(machine.data()),
                                   lower(machine.data()) + ".local"};
    for (const std::string& name : settings.hosts) {
        names.push_back(lower(name));
    }
    return names;
}

bool is_own_host(const std::string& header, const std::vector<std::string>& names) {
    const auto endpoint = net::parse_endpoint(header, 80);
    if (!endpoint) {
        return false;
    }
    in6_addr address{};
    return inet_pton(AF_INET, endpoint->host.c_str(), &address) == 1 ||
           inet_pton(AF_INET6, endpoint->host.c_str(), &address) == 1 ||
           std::find(names.begin(), names.end(), lower(endpoint->host)) != names.end();
}

bool is_cross_site(const http::Request& request) {
    const std::string site = request.header("sec-fetch-site");
    const std::string origin = lower(request.header("origin"));
    const std::string host = lower(request.header("host"));
    // Either scheme, since a proxy in front may add TLS.
    return site == "cross-site" || site == "same-site" ||
           (!origin.empty() && origin != "http://" + host && origin != "https://" + host);
}

} // namespace fieldferry::console
