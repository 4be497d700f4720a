#include "agent/cli/settings.hpp"

#include <cerrno>

#include <unistd.h>

#include "agent/app/data_dir.hpp"
#include "agent/app/local_socket.hpp"
#include "agent/base/text.hpp"
#include "agent/config/last_good/copy.hpp"
#include "agent/config/last_good/location.hpp"
#include "agent/uplink/uplinks.hpp"

namespace fieldferry::cli {
namespace {

template <typename T> T or_abort(tl::expected<T, std::vector<std::string>> loaded) {
    if (!loaded) {
        throw ExitError(Exit::usage, join(loaded.error(), "\n"));
    }
    return std::move(*loaded);
}

bool is_running_in(const std::filesystem::path& folder) {
    try {
        return app::connect_to_agent(folder) != nullptr;
    } catch (const app::StartError&) {
        return true; // this user may not connect
    }
}

} // namespace

std::shared_ptr<const config::Settings> load_settings(const Arguments& arguments,
                                                      config::Secrets secrets) {
    return or_abort(config::load(arguments.config_file, uplink::platform_specs(), secrets));
}

std::shared_ptr<const config::Settings> load_settings(const Arguments& arguments) {
    return load_settings(arguments, config::Secrets::optional);
}

std::filesystem::path data_dir(const Arguments& arguments) {
    // Only the service can read the packaged file, but members of its group may use the socket.
    if (arguments.config_file == default_config_file && access(default_config_file, R_OK) != 0 &&
        errno == EACCES) {
        return config::AgentSettings{}.data_dir;
    }
    const auto named = config::load_agent_section(arguments.config_file);
    // The file may be broken, or may name another folder than the one that its agent runs in. An
    // agent that is known to have run this file comes first, so that no command goes to another.
    for (const auto& folder : config::data_dir_candidates(arguments.config_file)) {
        const bool belongs = (named && folder == named->data_dir) ||
                             config::read_last_good(folder, arguments.config_file);
        if (belongs && (!named || is_running_in(folder))) {
            return folder;
        }
    }
    return or_abort(named).data_dir;
}

} // namespace fieldferry::cli
