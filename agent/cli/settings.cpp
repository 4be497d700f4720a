#include "agent/cli/settings.hpp"

#include <cerrno>

#include <unistd.h>

#include "agent/base/text.hpp"
#include "agent/uplink/uplinks.hpp"

namespace fieldferry::cli {
namespace {

template <typename T> T or_abort(tl::expected<T, std::vector<std::string>> loaded) {
    if (!loaded) {
        throw ExitError(Exit::usage, join(loaded.error(), "\n"));
    }
    return std::move(*loaded);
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
    return or_abort(config::load_agent_section(arguments.config_file)).data_dir;
}

} // namespace fieldferry::cli
