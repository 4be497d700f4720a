#include <algorithm>

#include <unistd.h>

#include "agent/base/text.hpp"
#include "agent/config/broker_url.hpp"
#include "agent/config/options.hpp"
#include "agent/config/sections/sections.hpp"

namespace fieldferry::config {
namespace {

std::vector<BrokerUrl> read_urls(const Field& field) {
    std::vector<BrokerUrl> urls;
    if (field.node().is_list() && field.node().children().empty()) {
        field.error("must list at least one broker");
    }
    for (const Field& item : field.items()) {
        const auto text = item.text();
        if (const auto url = text ? parse_broker_url(*text) : std::nullopt) {
            urls.push_back(*url);
        } else if (text && text->find('@') != std::string::npos) {
            item.error("must not contain credentials; give them as `username` and `password`");
        } else if (text) {
            item.error("must be mqtt://, mqtts://, ws:// or wss:// and a host, with an optional "
                       "port, not `" +
                       hide_url_secrets(item.node().text().substr(0, 200)) + '`');
        }
    }
    return urls;
}

/// Certificates are read at each connection, so one that is missing can still be added later.
std::string read_pem_path(const Field& field) {
    const auto path = field.file_path();
    if (path && access(path->c_str(), R_OK) != 0) {
        field.warning(path->string() + " cannot be read: " + errno_text(errno));
    }
    return path.value_or("");
}

TlsSettings read_tls(const Field& field) {
    Section section{field};
    TlsSettings tls{.ca = read_pem_path(section["ca"]),
                    .cert = read_pem_path(section["cert"]),
                    .key = read_pem_path(section["key"])};
    for (const Field& item : section["alpn"].items()) {
        tls.alpn.push_back(item.parsed(
                                   [](const std::string& text) {
                                       const bool fits = !text.empty() && text.size() < 256;
                                       return fits ? std::optional{text} : std::nullopt;
                                   },
                                   "a protocol's name, such as mqtt")
                               .value_or(""));
    }
    tls.insecure = section["insecure"].boolean().value_or(false);
    if (field["key"] && !field["cert"]) {
        field["key"].error("needs its certificate, `cert`");
    }
    if (tls.insecure) {
        field["insecure"].warning("anyone on the network path can impersonate the broker and send "
                                  "commands; set its `ca` instead");
    }
    section.finish();
    return tls;
}

std::optional<std::string> parse_prefix(std::string text) {
    while (text.ends_with('/')) {
        text.pop_back();
    }
    const bool fits = !text.empty() && text.size() <= 200 && text.front() != '$' &&
                      text.find_first_of("+#") == std::string::npos && printable(text) == text;
    return fits ? std::optional{text} : std::nullopt;
}

std::string read_proxy(const Field& field) {
    const auto proxy = field.text();
    if (!proxy) {
        return {};
    }
    constexpr std::string_view scheme = "http://";
    std::string text = proxy->ends_with('/') ? proxy->substr(0, proxy->size() - 1) : *proxy;
    const std::size_t at = text.rfind('@');
    if (!text.starts_with(scheme) ||
        !net::parse_endpoint(text.substr(at == std::string::npos ? scheme.size() : at + 1), {})) {
        field.error("must be http://HOST:PORT or http://USER:PASSWORD@HOST:PORT");
    }
    return text;
}

void read_mqtt_keys(Section& section, UplinkSettings& uplink) {
    using namespace std::chrono_literals;
    uplink.prefix = section["prefix"]
                        .parsed(parse_prefix, "the start of a topic, without `+`, `#` or `$`")
                        .value_or(uplink.prefix);
    uplink.client_id = section["client_id"].text().value_or("");
    uplink.username = section["username"].text().value_or("");
    uplink.password = read_password(section);
    uplink.tls = read_tls(section["tls"]);
    uplink.proxy = read_proxy(section["proxy"]);
    if (const auto version = section["mqtt_version"].choice({"3.1.1", "5"})) {
        uplink.mqtt_version = *version == 0 ? MqttVersion::v3_1_1 : MqttVersion::v5;
    }
    uplink.keepalive = section["keepalive"].duration(1s, 18h);
    uplink.live_first = section["replay"].choice({"oldest-first", "live-first"}) == 1U;
    uplink.max_rate = section["max_rate"].integer(1, 1'000'000);
    uplink.max_message_size = section["max_message_size"].size(256);
    uplink.commands = section["commands"].boolean().value_or(true);
    uplink.state = section["state"].boolean().value_or(false);
}

const PlatformSpec* find_platform(const Field& field, std::span<const PlatformSpec> platforms) {
    const auto name = field ? field.text() : UplinkSettings{}.platform;
    std::vector<std::string> names;
    for (const PlatformSpec& platform : platforms) {
        if (name && platform.name == lower(*name)) {
            return &platform;
        }
        names.push_back(platform.name);
    }
    if (field && name) {
        field.unknown("platform", *name, names);
    }
    return nullptr;
}

void warn_of_clear_text(const Field& field, const UplinkSettings& uplink) {
    const auto is_exposed = [](const BrokerUrl& url) {
        return !url.tls && !net::is_loopback(url.endpoint.host);
    };
    if (field["tls"] && !uplink.urls.empty() &&
        std::ranges::none_of(uplink.urls, &BrokerUrl::tls)) {
        field["tls"].error("has no effect on a `url` without TLS; use mqtts:// or wss://");
    } else if (!uplink.password.empty() && std::ranges::any_of(uplink.urls, is_exposed)) {
        field["url"].warning("the password is sent over the network in clear text; use mqtts://");
    }
}

void review_uplink(const Field& field, const PlatformSpec& platform, const UplinkSettings& uplink,
                   const Settings& site) {
    const PlatformSpec::Review review = platform.review(uplink, site);
    for (const Mistake& mistake : review.errors) {
        field.nearest(mistake.key).error(mistake.message);
    }
    for (const std::string& warning : review.warnings) {
        field.warning(warning);
    }
}

} // namespace

void read_uplinks(const Field& field, std::span<const PlatformSpec> platforms, Settings& site) {
    for (const Field& entry : field.named_entries()) {
        const std::size_t earlier = entry.reader().errors().count();
        Section section{entry};
        const PlatformSpec* platform = find_platform(section["platform"], platforms);
        UplinkSettings uplink{.name = entry.key()};
        uplink.urls = read_urls(platform != nullptr && platform->needs_url
                                    ? section.required("url", "its broker, such as mqtts://host")
                                    : section["url"]);
        read_mqtt_keys(section, uplink);
        warn_of_clear_text(entry, uplink);
        if (platform == nullptr) {
            // The platform's own keys cannot be checked.
            site.uplinks.push_back({.name = uplink.name, .unusable = "its `platform` is unknown"});
            continue;
        }
        uplink.platform = platform->name;
        uplink.options = default_options(platform->options, section.options(platform->options));
        uplink.fingerprint =
            Hash{}.add(entry.node()).add(uplink.password).add(site.agent.id).value();
        if (platform->review && entry.reader().errors().count() == earlier) {
            review_uplink(entry, *platform, uplink, site);
        }
        section.finish();
        if (const Diagnostics& errors = entry.reader().errors(); errors.count() > earlier) {
            uplink = {.name = uplink.name, .unusable = errors.kept().back().text};
        }
        site.uplinks.push_back(std::move(uplink));
    }
}

} // namespace fieldferry::config
