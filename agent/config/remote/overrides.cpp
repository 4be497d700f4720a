#include "agent/config/remote/overrides.hpp"

#include <nlohmann/json.hpp>
#include <unistd.h>

#include "agent/base/atomic_file.hpp"
#include "agent/base/json.hpp"
#include "agent/base/text.hpp"
#include "agent/config/document/text_file.hpp"

namespace fieldferry::config {
namespace {

constexpr int overrides_format = 1;
constexpr const char* overrides_name = "overrides.json";

Json overrides_to_json(const std::vector<Override>& overrides) {
    Json list = Json::array();
    for (const Override& each : overrides) {
        list.push_back(
            {{"path", each.path}, {"value", Json::parse(each.value)}, {"base", each.base}});
    }
    return list;
}

std::vector<Override> overrides_from_json(const Json& list) {
    std::vector<Override> overrides;
    for (const Json& each : list) {
        if (auto path = each.at("path").get<KeyPath>(); !path.empty() && path.size() <= 16) {
            overrides.push_back({std::move(path), dump_json(each.at("value")),
                                 each.at("base").get<std::uint64_t>()});
        }
    }
    return overrides;
}

} // namespace

tl::expected<StoredOverrides, OverridesError>
read_overrides(const std::filesystem::path& data_dir) {
    const std::filesystem::path file = data_dir / overrides_name;
    const auto file_error = [&](const std::string& what, bool newer = false) {
        return tl::unexpected(OverridesError{file.string() + ' ' + what, newer});
    };
    if (access(file.c_str(), F_OK) != 0) {
        return StoredOverrides{};
    }
    const auto text = read_text_file(file);
    if (!text) {
        return file_error(text.error().line == 0 ? text.error().message : "is damaged");
    }
    try {
        const Json json = parse_json(*text, {max_text_bytes, 32}).value_or(Json{});
        if (json.at("format").get<int>() > overrides_format) {
            return file_error("was written by a newer fieldferry; upgrade, or delete it", true);
        }
        StoredOverrides kept{overrides_from_json(json.at("overrides"))};
        if (const auto trial = json.find("trial"); trial != json.end()) {
            kept.trial = {trial->at("uplink").get<std::string>(),
                          overrides_from_json(trial->at("before"))};
        }
        return kept;
    } catch (const Json::exception&) {
        return file_error("is damaged");
    }
}

tl::expected<void, std::string> write_overrides(const std::filesystem::path& data_dir,
                                                const StoredOverrides& kept) {
    Json json{{"format", overrides_format}, {"overrides", overrides_to_json(kept.overrides)}};
    if (kept.trial) {
        json["trial"] = {{"uplink", kept.trial->uplink},
                         {"before", overrides_to_json(kept.trial->before)}};
    }
    // It may hold passwords.
    return replace_file(data_dir / overrides_name, dump_json(json) + '\n', 0600);
}

} // namespace fieldferry::config
