#include "agent/config/last_good/location.hpp"

#include <fmt/core.h>

#include "agent/base/atomic_file.hpp"
#include "agent/base/text.hpp"
#include "agent/config/document/field.hpp"
#include "agent/config/document/text_file.hpp"
#include "agent/config/last_good/copy.hpp"
#include "agent/config/load.hpp"

namespace fieldferry::config {
namespace {

namespace fs = std::filesystem;

fs::path pointer_beside(const fs::path& file) {
    return identity_of(file).replace_filename('.' + file.filename().string() + ".data_dir");
}

fs::path pointer_in_default_folder(const fs::path& file) {
    return AgentSettings{}.data_dir /
           fmt::format(".{:016x}.data_dir", Hash{}.add(identity_of(file).string()).value());
}

std::optional<fs::path> read_pointer(const fs::path& file) {
    // The first is written only when the second cannot be, and is kept up to date from then on.
    for (const fs::path& pointer : {pointer_in_default_folder(file), pointer_beside(file)}) {
        if (const auto text = read_text_file(pointer)) {
            return text->substr(0, text->find('\n'));
        }
    }
    return std::nullopt;
}

/// Parses each line that sets `data_dir` alone, for a file that is not valid YAML as a whole.
void add_from_lines(const fs::path& file, std::vector<fs::path>& folders) {
    constexpr std::string_view key = "data_dir:";
    const std::string text = read_text_file(file).value_or("");
    for (const std::string_view line : split(text, '\n')) {
        const std::size_t at = line.find(key);
        if (at == std::string_view::npos || line.find('#') < at) {
            continue;
        }
        const std::string rest{line.substr(at)};
        for (const std::string& yaml :
             {rest, '{' + rest, '{' + rest.substr(0, rest.find(',')) + '}'}) {
            LoadContext reader{file, {{file, std::make_shared<const std::string>(yaml)}}};
            const Node* root = reader.open(file);
            if (const auto folder = root != nullptr
                                        ? Field{reader, *root, ""}["data_dir"].file_path()
                                        : std::nullopt) {
                folders.push_back(*folder);
            }
        }
    }
}

} // namespace

tl::expected<void, std::string> save_data_dir_pointer(const Settings& settings, bool create) {
    const fs::path& folder = settings.agent.data_dir;
    const auto known = read_pointer(settings.file);
    if (known ? *known == folder : !create || folder == AgentSettings{}.data_dir) {
        return {};
    }
    const std::string content = folder.string() + '\n';
    const fs::path fallback = pointer_in_default_folder(settings.file);
    if (std::error_code ignored; fs::exists(fallback, ignored)) {
        return replace_file(fallback, content, 0644);
    }
    auto saved = replace_file(pointer_beside(settings.file), content, 0644);
    if (!saved && replace_file(fallback, content, 0644)) {
        return {};
    }
    return saved;
}

std::vector<fs::path> data_dir_candidates(const fs::path& file) {
    std::vector<fs::path> folders;
    if (auto known = read_pointer(file)) {
        folders.push_back(std::move(*known));
    }
    add_from_lines(file, folders);
    if (const auto agent = load_agent_section(file)) {
        folders.push_back(agent->data_dir);
    }
    folders.push_back(AgentSettings{}.data_dir);
    return folders;
}

} // namespace fieldferry::config
