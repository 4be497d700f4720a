#include "agent/config/remote/policy.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/config/document/load_context.hpp"
#include "agent/config/names.hpp"
#include "agent/config/remote/patching.hpp"

namespace fieldferry::config {
namespace {

/// In "devices.*.interval", a star matches any name. Keys below a matching key match too.
bool matches(const KeyPath& path, std::string_view pattern) {
    const auto parts = split(pattern, '.');
    return path.size() >= parts.size() &&
           std::equal(parts.begin(), parts.end(), path.begin(),
                      [](std::string_view part, const std::string& key) {
                          return part == "*" || part == key;
                      });
}

bool matches_any(const KeyPath& path, std::initializer_list<std::string_view> patterns) {
    return std::ranges::any_of(patterns,
                               [&](std::string_view each) { return matches(path, each); });
}

bool is_tuning(const KeyPath& path) {
    return matches_any(path, {"devices.*.interval", "devices.*.report", "devices.*.heartbeat",
                              "devices.*.points.*.interval", "devices.*.points.*.deadband",
                              "alarms.*.above", "alarms.*.below", "alarms.*.equals",
                              "alarms.*.hysteresis", "alarms.*.delay"});
}

/// The kind of setting, if it cannot be set remotely; otherwise empty.
std::string_view reserved_kind(const KeyPath& path, const Node& changed) {
    const Node* value = node_at(changed, path);
    if (matches_any(path, {"agent.data_dir", "agent.plugin_dirs"})) {
        return "paths and plugins are";
    }
    if (matches_any(path, {"uplinks.*.tls.ca", "uplinks.*.tls.cert", "uplinks.*.tls.key",
                           "links.*.serial"})) {
        return node_at(changed, std::span{path}.first(2)) != nullptr ? "paths are" : "";
    }
    if (value != nullptr && (matches(path, "uplinks.*.password_file") ||
                             (matches(path, "devices.*.profile") && !is_name(value->text())))) {
        return "paths are";
    }
    if (matches_any(path, {"agent.remote_config", "console", "servers", "interlocks", "controls",
                           "devices.*.points.*.auto_write"})) {
        return "this is";
    }
    return matches_any(path, {"devices.*.read_only", "devices.*.points.*.writable",
                              "devices.*.points.*.min", "devices.*.points.*.max",
                              "devices.*.points.*.guarded", "devices.*.points.*.verify",
                              "devices.*.points.*.failsafe"})
               ? "write limits and failsafes are"
               : "";
}

bool destination_changed(const Node& before, const Node& after) {
    return std::ranges::any_of(differences(before, after), [](const KeyPath& path) {
        return matches_any(path, {"url", "proxy", "platform", "tls.insecure"});
    });
}

bool is_newly_set(const Node& entry, std::size_t first_new) {
    return entry.location().file == LoadContext::remote && entry.location().line >= first_new;
}

} // namespace

SecretKeys secret_keys(std::span<const PlatformSpec> platforms, const Settings& site) {
    SecretKeys keys{"password", "proxy"};
    const auto add = [&](std::span<const OptionSpec> options) {
        for (const OptionSpec& option : options) {
            if (option.kind == OptionKind::secret) {
                keys.insert(option.name);
            }
        }
    };
    for (const PlatformSpec& platform : platforms) {
        add(platform.options);
    }
    for (const auto& device : site.devices) {
        add(device->driver->info().options);
    }
    return keys;
}

Violations check_patch(std::span<const Override> patch, RemoteConfig level) {
    Violations violations;
    for (const Override& each : patch) {
        const std::string key = join(each.path, ".");
        if (level == RemoteConfig::tuning && !is_tuning(each.path)) {
            violations.push_back(key + ": under `remote_config: tuning`, only intervals, "
                                       "reporting, deadbands and alarm limits can be set remotely");
        } else if (each.value.find("${") != std::string::npos) {
            violations.push_back(key + ": `${…}` is never set remotely");
        } else if (each.value == fmt::format("\"{}\"", hidden_secret) ||
                   (matches(each.path, "uplinks.*.url") &&
                    each.value.find(hidden_secret) != std::string::npos)) {
            violations.push_back(key + ": this is the placeholder for a hidden secret; give the "
                                       "real value, or omit the key");
        }
    }
    return violations;
}

Violations check_keys(const Node& file, const Node& changed) {
    Violations violations;
    for (const KeyPath& path : differences(file, changed)) {
        // A device that is added remotely may be read-only.
        const bool of_new_device = matches(path, "devices.*.read_only") &&
                                   node_at(file, std::span{path}.first(2)) == nullptr;
        if (const auto kind = reserved_kind(path, changed); !kind.empty() && !of_new_device) {
            violations.push_back(
                fmt::format("{}: {} never set remotely; edit the file", join(path, "."), kind));
        }
    }
    return violations;
}

Violations check_credentials(const Node& before, const Node& after, std::size_t first_new,
                             const SecretKeys& secrets) {
    Violations violations;
    const Node* earlier = before.find("uplinks");
    const Node* uplinks = after.find("uplinks");
    if (earlier == nullptr || uplinks == nullptr) {
        return violations;
    }
    for (const Node& uplink : uplinks->children()) {
        const Node* was = earlier->find(uplink.key());
        if (was == nullptr || !destination_changed(*was, uplink)) {
            continue;
        }
        for (const Node& entry : uplink.children()) {
            const bool is_file = entry.key() == "password_file";
            // A proxy's password goes to that proxy alone.
            const bool is_secret =
                is_file || (secrets.contains(entry.key()) && entry.key() != "proxy");
            if (is_secret && !is_newly_set(entry, first_new)) {
                violations.push_back(fmt::format("uplinks.{}.{}: a new `url` or `proxy` requires "
                                                 "the credentials to be given again; {}",
                                                 uplink.key(), entry.key(),
                                                 is_file ? "set this to null, and give `password`"
                                                         : "give this too, or null"));
            }
        }
    }
    return violations;
}

Violations check_url_tokens(const Node& before, const Node& after, std::size_t first_new,
                            const Settings& site) {
    const auto has_query = [](const BrokerUrl& url) {
        return url.path.find('?') != std::string::npos;
    };
    Violations violations;
    for (const UplinkSettings& uplink : site.uplinks) {
        const KeyPath path{"uplinks", uplink.name};
        const Node* was = node_at(before, path);
        const Node* now = node_at(after, path);
        const Node* url = now != nullptr ? now->find("url") : nullptr;
        if (was != nullptr && url != nullptr && std::ranges::any_of(uplink.urls, has_query) &&
            destination_changed(*was, *now) && !is_newly_set(*url, first_new)) {
            violations.push_back(fmt::format("uplinks.{}.url: its query can hold a token, so this "
                                             "change requires it to be given again",
                                             uplink.name));
        }
    }
    return violations;
}

} // namespace fieldferry::config
