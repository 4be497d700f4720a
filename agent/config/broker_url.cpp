#include "agent/config/broker_url.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/base/text.hpp"

namespace fieldferry::config {
namespace {

std::string hide_query(const std::string& path) {
    const std::size_t query = path.find_first_of("?#");
    return query == std::string::npos ? path : path.substr(0, query + 1).append(hidden_secret);
}

} // namespace

std::string to_string(const BrokerUrl& url) {
    return fmt::format("{}{}://{}{}", url.websocket ? "ws" : "mqtt", url.tls ? "s" : "",
                       to_string(url.endpoint), hide_query(url.path));
}

std::optional<BrokerUrl> parse_broker_url(std::string_view text) {
    text = trim(text);
    const std::size_t mark = text.find("://");
    if (mark == std::string_view::npos) {
        return std::nullopt;
    }
    const std::string scheme = lower(text.substr(0, mark));
    BrokerUrl url;
    url.tls = scheme == "mqtts" || scheme == "wss";
    url.websocket = scheme == "ws" || scheme == "wss";
    if (!url.tls && !url.websocket && scheme != "mqtt") {
        return std::nullopt;
    }
    const std::string_view rest = text.substr(mark + 3);
    const std::size_t slash = std::min(rest.find('/'), rest.size());
    const int usual_port = url.websocket ? (url.tls ? 443 : 80) : (url.tls ? 8883 : 1883);
    const auto endpoint =
        net::parse_endpoint(rest.substr(0, slash), static_cast<std::uint16_t>(usual_port));
    const std::string_view path = rest.substr(slash);
    if (!endpoint || (!url.websocket && path.size() > 1) ||
        std::any_of(path.begin(), path.end(), [](unsigned char c) { return c <= ' '; })) {
        return std::nullopt;
    }
    url.endpoint = *endpoint;
    if (url.websocket) {
        url.path = path.empty() ? "/mqtt" : path;
    }
    return url;
}

} // namespace fieldferry::config
