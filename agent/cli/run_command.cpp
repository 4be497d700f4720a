#include <csignal>
#include <thread>

#include <malloc.h>
#include <pthread.h>
#include <sys/stat.h>

#include "agent/app/agent.hpp"
#include "agent/app/service_manager.hpp"
#include "agent/base/build.hpp"
#include "agent/base/fd.hpp"
#include "agent/base/log.hpp"
#include "agent/cli/settings.hpp"
#include "agent/console/server.hpp"

namespace fieldferry::cli {
namespace {

/// By which the agent's threads tell the main one that the settings have changed.
constexpr int settings_changed = SIGUSR2;

/// Fits the process for 500 links on a small box.
void prepare_process() {
    // At the default of 8 MB, their stacks alone would fill a 32-bit address space.
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, std::size_t{1} << 20U);
    pthread_setattr_default_np(&attributes);
    pthread_attr_destroy(&attributes);

    mallopt(M_ARENA_MAX, 1);

    allow_many_descriptors();
    umask(umask(0) | S_IRWXO);
}

/// Must come before any thread starts, so that each inherits the mask.
sigset_t hold_signals() {
    sigset_t signals;
    sigemptyset(&signals);
    for (const int number : {SIGTERM, SIGINT, SIGHUP, settings_changed}) {
        sigaddset(&signals, number);
        std::signal(number, SIG_DFL); // a shell starts its background jobs with SIGINT ignored
    }
    pthread_sigmask(SIG_BLOCK, &signals, nullptr);
    std::signal(SIGXFSZ, SIG_IGN); // a limit on file size is a full disk, not the end
    return signals;
}

/// Returns -1 when `longest` has passed.
int await_signal(const sigset_t& signals, std::optional<Duration> longest) {
    timespec wait{};
    wait.tv_sec = static_cast<time_t>(longest.value_or(Duration{0}).count() / 1000);
    wait.tv_nsec = static_cast<long>(longest.value_or(Duration{0}).count() % 1000 * 1'000'000);
    return sigtimedwait(&signals, nullptr, longest ? &wait : nullptr);
}

/// Ends the process if stopping hangs, in a driver for one. What was committed is safe by then.
void bound_the_stop() {
    std::thread([] {
        std::this_thread::sleep_for(std::chrono::seconds{10});
        log::error("stopping hangs; ending now");
        std::_Exit(static_cast<int>(Exit::failure));
    }).detach();
}

/// Keeps the console as the settings have it. One that cannot listen does not stop the readings.
class ConsoleHolder {
public:
    /// False while it is wanted and not there, as before the box has its address.
    bool follow(app::Agent& agent) {
        const auto wanted = agent.settings()->console;
        if (wanted != settings_) {
            server_.reset();
            problem_.clear();
            settings_ = wanted;
        }
        if (!settings_ || server_) {
            return true;
        }
        auto started = console::Server::start(*settings_, agent);
        if (started) {
            server_ = std::move(*started);
        } else if (std::exchange(problem_, started.error()) != started.error()) {
            log::error("console: {}", problem_);
        }
        return server_ != nullptr;
    }

private:
    std::optional<config::ConsoleSettings> settings_;
    std::unique_ptr<console::Server> server_;
    std::string problem_;
};

Exit run_agent(const Arguments& arguments) {
    prepare_process();
    const sigset_t signals = hold_signals();
    app::Agent agent{load_settings(arguments, config::Secrets::needed),
                     [] { kill(getpid(), settings_changed); }};
    ConsoleHolder console;
    bool console_is_up = console.follow(agent);
    malloc_trim(0);
    log::info("fieldferry {} is running (devices: {}, uplinks: {}, data: {})", build::version(),
              agent.settings()->devices.size(), agent.settings()->uplinks.size(),
              agent.settings()->agent.data_dir.string());
    app::notify_service_manager("READY=1");

    const auto watchdog = app::watchdog_period();
    for (int number = 0; number != SIGTERM && number != SIGINT;) {
        constexpr Duration retry{5000};
        number = await_signal(signals,
                              console_is_up ? watchdog : std::min(retry, watchdog.value_or(retry)));
        console_is_up = console.follow(agent);
        if (number == SIGHUP) {
            app::notify_service_manager("RELOADING=1");
            agent.reload([] { app::notify_service_manager("READY=1"); });
        } else if (number == settings_changed) {
            malloc_trim(0);
        }
        if (watchdog && agent.is_responsive()) {
            app::notify_service_manager("WATCHDOG=1");
        } else if (watchdog) {
            log::error("polling or committing hangs; the watchdog is not fed");
        }
    }

    app::notify_service_manager("STOPPING=1");
    bound_the_stop();
    agent.stop();
    log::info("stopped");
    return Exit::success;
}

const Registration run_registration{{
    .name = "run",
    .summary = "Run the agent in the foreground",
    .examples = "SIGTERM and SIGINT stop it with everything stored. SIGHUP reloads the file.",
    .run = run_agent,
}};

} // namespace
} // namespace fieldferry::cli
