#include "agent/config/last_good/copy.hpp"

#include <nlohmann/json.hpp>
#include <sys/stat.h>
#include <unistd.h>

#include "agent/base/atomic_file.hpp"
#include "agent/base/json.hpp"
#include "agent/base/json_text.hpp"
#include "agent/config/document/text_file.hpp"
#include "agent/config/source.hpp"

namespace fieldferry::config {
namespace {

constexpr std::int64_t last_good_format = 1;
constexpr const char* last_good_name = "last-good.json";

/// A configuration can load plugins, so root must not run one that the service's user wrote.
bool is_trusted(const std::filesystem::path& copy, const std::filesystem::path& file) {
    struct stat saved {};
    if (stat(copy.c_str(), &saved) != 0 || (saved.st_mode & (S_IWGRP | S_IWOTH)) != 0) {
        return false;
    }
    const auto owns = [&](const std::filesystem::path& path) {
        struct stat info {};
        return stat(path.c_str(), &info) == 0 && info.st_uid == saved.st_uid;
    };
    return saved.st_uid == geteuid() || saved.st_uid == 0 || owns(file) || owns(file.parent_path());
}

} // namespace

std::filesystem::path identity_of(const std::filesystem::path& file) {
    std::error_code ignored;
    const std::filesystem::path absolute = std::filesystem::absolute(file, ignored);
    return std::filesystem::weakly_canonical(absolute.parent_path(), ignored) / file.filename();
}

tl::expected<void, std::string> save_last_good(const Settings& settings) {
    JsonObject copy;
    JsonObject profiles;
    copy.add("format", last_good_format).add("file", identity_of(settings.file).string());
    for (const auto& [path, text] : settings.source->texts) {
        if (path == settings.file) {
            copy.add("text", *text);
        } else {
            profiles.add(path.string(), *text);
        }
    }
    const std::string content = copy.add_raw("profiles", profiles.str()).str() + '\n';
    const std::filesystem::path path = settings.agent.data_dir / last_good_name;
    if (read_text_file(path) == content) {
        return {};
    }
    return replace_file(path, content, 0600); // it may hold passwords
}

std::optional<Texts> read_last_good(const std::filesystem::path& data_dir,
                                    const std::filesystem::path& file) {
    const std::filesystem::path path = data_dir / last_good_name;
    if (!is_trusted(path, identity_of(file))) {
        return std::nullopt;
    }
    const auto text_of = [](const Json& json) {
        return std::make_shared<const std::string>(json.get<std::string>());
    };
    try {
        const Json copy =
            parse_json(read_text_file(path).value_or(""), {max_text_bytes, 4}).value_or(Json{});
        if (copy.at("format").get<std::int64_t>() != last_good_format ||
            copy.at("file").get<std::string>() != identity_of(file).string()) {
            return std::nullopt;
        }
        Texts texts{{file, text_of(copy.at("text"))}};
        for (const auto& profile : copy.at("profiles").items()) {
            texts.emplace(profile.key(), text_of(profile.value()));
        }
        return texts;
    } catch (const Json::exception&) {
        return std::nullopt;
    }
}

} // namespace fieldferry::config
