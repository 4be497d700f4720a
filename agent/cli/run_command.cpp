#include "agent/app/main_loop.hpp"
#include "agent/cli/settings.hpp"

namespace fieldferry::cli {
namespace {

Exit run_agent(const Arguments& arguments) {
    app::run_until_stopped([&] { return load_settings(arguments, config::Secrets::needed); });
    return Exit::success;
}

const SubcommandRegistration run_registration{{
    .name = "run",
    .summary = "Run the agent in the foreground",
    .examples = "SIGTERM and SIGINT stop it with everything stored. SIGHUP reloads the file.",
    .run = run_agent,
}};

} // namespace
} // namespace fieldferry::cli
