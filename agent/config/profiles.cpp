#include "agent/config/profiles.hpp"

#include <algorithm>

#include "agent/base/build.hpp"
#include "agent/base/text.hpp"
#include "agent/config/names.hpp"
#include "agent/config/source.hpp"

namespace fieldferry::config {
namespace {

std::optional<std::filesystem::path> profile_file(const Field& field) {
    const auto name = field.text();
    if (!name) {
        return std::nullopt;
    }
    if (!is_name(*name)) {
        return field.file_path();
    }
    std::error_code missing;
    if (const auto file = shipped_profile(lower(*name)); std::filesystem::exists(file, missing)) {
        return file;
    }
    const auto names = profile_names();
    const std::string hint = did_you_mean(*name, names);
    field.must_be("the path of a file, such as ./meter.yaml, or a built-in profile (" +
                  (hint.empty() ? join(names) : hint) + ')');
    return std::nullopt;
}

} // namespace

std::vector<std::string> profile_names() {
    std::vector<std::string> names;
    std::error_code missing;
    for (const auto& entry : std::filesystem::directory_iterator(build::profile_dir(), missing)) {
        if (entry.path().extension() == ".yaml") {
            names.push_back(entry.path().stem());
        }
    }
    std::sort(names.begin(), names.end());
    return names;
}

std::filesystem::path shipped_profile(const std::string& name) {
    return build::profile_dir() / (name + ".yaml");
}

tl::expected<ShippedProfile, std::string> load_shipped_profile(const std::string& name) {
    const auto site = std::make_shared<const std::string>(
        "{links: {any: {serial: any}}, devices: {device: {link: any, profile: " + name + "}}}");
    const Changed loaded = assemble(name, {{name, site}}, {}, {}, Secrets::optional);
    if (!loaded || (*loaded)->devices.empty()) {
        return tl::unexpected(loaded ? (*loaded)->unusable.at(0).reason
                                     : loaded.error().reasons.at(0));
    }
    std::string_view line =
        split(*(*loaded)->source->texts.at(shipped_profile(name)), '\n').front();
    line = line.starts_with('#') ? trim(line.substr(1)) : "";
    line.remove_suffix(line.ends_with('.') ? 1 : 0);
    return ShippedProfile{std::string{line}, (*loaded)->devices.front()};
}

const Node* open_profile(const Field& device) {
    const Field named = device["profile"];
    const auto file = profile_file(named);
    return file ? device.reader().open(*file, named.node().location()) : nullptr;
}

Field with_profile(const Field& device) {
    const Field named = device["profile"];
    if (!named) {
        return device;
    }
    LoadContext& reader = device.reader();
    const Node* profile = open_profile(device);
    if (profile == nullptr) {
        return {};
    }
    if (!profile->is_map()) {
        named.error(profile_file(named).value_or("").string() +
                    " must contain a device's keys, such as `driver` and `points`");
        return {};
    }
    if (const Node* nested = profile->find("profile")) {
        reader.error(nested->location(), "profile",
                     "a profile cannot use another profile; copy its keys instead");
    }
    return {reader, reader.tree().merge(*profile, device.node()), device.path()};
}

} // namespace fieldferry::config
