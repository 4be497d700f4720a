#include "agent/app/main_loop.hpp"
#include "agent/base/text.hpp"
#include "agent/cli/command.hpp"
#include "agent/config/last_good/fallback.hpp"
#include "agent/uplink/uplinks.hpp"

namespace fieldferry::cli {
namespace {

app::StartSettings start_settings(const Arguments& arguments) {
    const bool last_good = arguments.has("--last-good");
    const auto platforms = uplink::platform_specs();
    config::Loaded loaded = config::load(arguments.config_file, platforms);
    if (loaded) {
        return {.settings = std::move(*loaded), .last_good = last_good};
    }
    std::string errors = join(loaded.error(), "\n");
    if (last_good) {
        config::Loaded earlier = config::load_last_good(arguments.config_file, platforms);
        if (earlier) {
            return {std::move(*earlier), std::move(loaded.error()), last_good};
        }
        errors += '\n' + join(earlier.error(), "\n");
    }
    throw ExitError(Exit::usage, errors);
}

Exit run_agent(const Arguments& arguments) {
    const bool clean = app::run_until_stopped([&] { return start_settings(arguments); });
    return clean ? Exit::success : Exit::failure;
}

const SubcommandRegistration run_registration{{
    .name = "run",
    .summary = "Run the agent in the foreground",
    .argument_specs = {{"--last-good",
                        "If the file has errors, start on the last configuration that ran"}},
    .examples = "On SIGTERM or SIGINT, the agent stores all data and stops. SIGHUP reloads the "
                "configuration.",
    .run = run_agent,
}};

} // namespace
} // namespace fieldferry::cli
