#include "agent/app/main_loop.hpp"
#include "agent/base/log.hpp"
#include "agent/cli/settings.hpp"

namespace fieldferry::cli {
namespace {

Exit run_agent(const Arguments& arguments) {
    const bool clean = app::run_until_stopped([&] {
        log::write_in_background(); // its thread needs the signal mask that is set by now
        return load_settings(arguments, config::Secrets::needed);
    });
    return clean ? Exit::success : Exit::failure;
}

const SubcommandRegistration run_registration{{
    .name = "run",
    .summary = "Run the agent in the foreground",
    .examples = "On SIGTERM or SIGINT, the agent stores all data and stops. SIGHUP reloads the "
                "configuration.",
    .run = run_agent,
}};

} // namespace
} // namespace fieldferry::cli
