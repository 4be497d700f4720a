#include "agent/config/remote/changes.hpp"

#include <algorithm>

#include <nlohmann/json.hpp>

#include "agent/base/json.hpp"
#include "agent/base/json_text.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/config/remote/patching.hpp"
#include "agent/config/remote/policy.hpp"
#include "agent/config/source.hpp"

namespace fieldferry::config {
namespace {

/// Limits what a series of commands can make the agent store.
constexpr std::size_t max_overrides = 10'000;

/// A number or a boolean only where that loses nothing: `ref: 00001` stays text.
void append_scalar(std::string& json, const Node& node) {
    const std::string_view text = node.text();
    const auto number = parse_number(text);
    if (node.kind() == Node::Kind::plain &&
        (text == "true" || text == "false" || (number && fieldferry::to_string(*number) == text))) {
        json += text;
    } else {
        append_json_string(json, text);
    }
}

std::string shown_url(const Node& node) {
    std::string json;
    append_json_string(json, hide_url_secrets(node.text()));
    return json;
}

/// `value` is the JSON of one URL or of a list.
std::string shown_urls(const std::string& value) {
    Json urls = Json::parse(value);
    for (Json& url : urls) { // a scalar iterates over itself
        if (url.is_string()) {
            url = hide_url_secrets(url.get<std::string>());
        }
    }
    return dump_json(urls);
}

void append_shown(std::string& json, const Node& node, const SecretKeys& secrets) {
    if (node.is_null()) {
        json += "null";
    } else if (!node.is_map() && secrets.contains(node.key())) {
        append_json_string(json, hidden_secret);
    } else if (node.key() == "url" && node.is_scalar()) {
        json += shown_url(node);
    } else if (node.is_scalar()) {
        append_scalar(json, node);
    } else if (node.key() == "url" && node.is_list()) {
        json += json_list(node.children(), shown_url);
    } else {
        json += node.is_map() ? '{' : '[';
        for (const Node& child : node.children()) {
            json += &child == node.children().data() ? "" : ",";
            if (node.is_map()) {
                append_json_string(json, child.key());
                json += ':';
            }
            append_shown(json, child, secrets);
        }
        json += node.is_map() ? '}' : ']';
    }
}

} // namespace

Changed patched(const Settings& present, std::span<const PlatformSpec> platforms,
                std::string_view patch) {
    ReparsedFile tree{present};
    const std::vector<Override> asked = split_patch(patch, tree.file());
    Violations violations = check_patch(asked, present.agent.remote_config);

    std::vector<Override> all_overrides = overrides_of(present);
    all_overrides.insert(all_overrides.end(), asked.begin(), asked.end());
    if (violations.empty()) {
        const Node before = tree.with(overrides_of(present));
        const Node after = tree.with(all_overrides);
        const std::size_t first_new = overrides_of(present).size();
        violations = check_credentials(before, after, first_new, secret_keys(platforms, present));
        std::ranges::move(check_url_tokens(before, after, first_new, present),
                          std::back_inserter(violations));
    }
    std::vector<Override> combined = combine(overrides_of(present), asked, tree.file());
    if (combined.size() > max_overrides) {
        violations.emplace_back(
            "more than 10,000 keys would be set remotely; put them in the file");
    }
    if (!violations.empty()) {
        return tl::unexpected(Refusal{true, std::move(violations)});
    }
    return with_overrides(present, platforms, std::move(combined));
}

Changed with_overrides(const Settings& present, std::span<const PlatformSpec> platforms,
                       std::vector<Override> overrides) {
    return assemble(present.file, present.source->texts, std::move(overrides), platforms,
                    Secrets::needed);
}

const std::vector<Override>& overrides_of(const Settings& settings) {
    return settings.source->overrides;
}

std::vector<std::string> changed_keys(const Settings& before, const Settings& after) {
    ReparsedFile earlier{before};
    ReparsedFile later{after};
    std::vector<std::string> keys;
    for (const KeyPath& path :
         differences(earlier.with(overrides_of(before)), later.with(overrides_of(after)))) {
        keys.push_back(join(path, "."));
    }
    return keys;
}

std::string shown_config(const Settings& settings, std::span<const PlatformSpec> platforms) {
    ReparsedFile tree{settings};
    std::string json;
    append_shown(json, tree.with(overrides_of(settings)), secret_keys(platforms, settings));
    return json;
}

std::vector<std::pair<std::string, std::string>>
shown_overrides(const Settings& settings, std::span<const PlatformSpec> platforms) {
    const SecretKeys secrets = secret_keys(platforms, settings);
    std::vector<std::pair<std::string, std::string>> shown;
    for (const Override& each : overrides_of(settings)) {
        if (each.path.back() == "url") {
            shown.emplace_back(join(each.path, "."), shown_urls(each.value));
            continue;
        }
        const bool hide = secrets.contains(each.path.back()) && each.value != "null";
        shown.emplace_back(join(each.path, "."),
                           hide ? '"' + std::string{hidden_secret} + '"' : each.value);
    }
    return shown;
}

} // namespace fieldferry::config
