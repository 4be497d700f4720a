// The sections about the agent itself: `agent`, `buffer` and `console`.
#include <algorithm>

#include "agent/base/net/endpoint.hpp"
#include "agent/base/text.hpp"
#include "agent/config/dependencies.hpp"
#include "agent/config/document/text_file.hpp"
#include "agent/config/sections/sections.hpp"

namespace fieldferry::config {

using namespace std::chrono_literals;

AgentSettings read_agent(const Field& field) {
    Section section{field};
    AgentSettings agent;
    agent.id = section["id"].name().value_or("");
    agent.data_dir = section["data_dir"].file_path().value_or(agent.data_dir);
    for (const Field& item : section["plugin_dirs"].items()) {
        if (auto folder = item.file_path()) {
            agent.plugin_dirs.push_back(std::move(*folder));
        }
    }
    agent.command_timeout =
        section["command_timeout"].duration(1ms, 1h).value_or(agent.command_timeout);
    const Field timezone = section["timezone"];
    if (auto zone = compute::TimeZone::load(timezone.text().value_or("UTC"))) {
        agent.timezone = std::move(*zone);
    } else {
        timezone.error(zone.error());
    }

    // A YAML 1.1 writer saves a bare `off` as `false`.
    const Field remote = section["remote_config"];
    if (lower(remote.node().text()) == "false") {
        agent.remote_config = RemoteConfig::off;
    } else if (const auto level = remote.choice({"off", "tuning", "full"})) {
        agent.remote_config = static_cast<RemoteConfig>(*level);
    }
    section.finish();
    return agent;
}

BufferSettings read_buffer(const Field& field, const Settings& site) {
    BufferSettings buffer;
    for (const auto& device : site.devices) {
        buffer.commit_interval = std::clamp(device->interval, 200ms, buffer.commit_interval);
    }
    Section section{field};
    buffer.max_size = section["max_size"].size(128 << 10).value_or(buffer.max_size);
    buffer.keep = section["keep"].duration().value_or(buffer.keep);
    if (std::ranges::any_of(site.devices,
                            [](const auto& device) { return accumulates(*device); })) {
        buffer.keep = std::max(buffer.keep, recovery_span);
    }
    buffer.commit_interval =
        section["commit_interval"].duration(1ms, 1h).value_or(buffer.commit_interval);
    section.finish();
    return buffer;
}

std::string read_password(Section& section) {
    const Field password = section["password"];
    const Field file = section["password_file"];
    if (password && file) {
        file.error("give `password` or `password_file`, not both");
    }
    const auto path = file.file_path();
    if (!path) {
        return password.text().value_or("");
    }
    const auto text = read_text_file(*path);
    if (!text) {
        file.error(path->string() + ": " + text.error().message);
        return {};
    }
    std::string first_line = text->substr(0, text->find('\n'));
    if (first_line.empty()) {
        file.error(path->string() + " must contain the password on its first line");
    }
    return first_line;
}

std::optional<ConsoleSettings> read_console(const Field& field) {
    Section section{field};
    const Field listen = section["listen"];
    const auto endpoint = listen.parsed(
        [](const std::string& text) { return net::parse_endpoint(text, std::nullopt); },
        "an address and a port, such as 127.0.0.1:8080");
    ConsoleSettings console{.listen = endpoint.value_or(net::Endpoint{})};
    const std::size_t earlier = field ? field.reader().errors().count() : 0;
    console.password = read_password(section);
    const bool no_password =
        field && console.password.empty() && field.reader().errors().count() == earlier;

    Section tls{section["tls"]};
    console.cert = tls.required("cert", "its certificate, a PEM file").file_path().value_or("");
    console.key = tls.required("key", "its private key, a PEM file").file_path().value_or("");
    tls.finish();
    for (const Field& item : section["hosts"].items()) {
        console.hosts.push_back(lower(item.text().value_or("")));
    }
    section.finish();

    if (!endpoint) {
        return std::nullopt;
    }
    if (!net::is_loopback(endpoint->host) && no_password) {
        listen.error("without a `password` the console listens only on loopback; set one, or "
                     "listen on 127.0.0.1");
    } else if (!net::is_loopback(endpoint->host) && !tls.field()) {
        listen.warning("without `tls`, the password is sent over the network in clear text");
    }
    return console;
}

} // namespace fieldferry::config
