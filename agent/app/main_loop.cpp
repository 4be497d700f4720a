#include "agent/app/main_loop.hpp"

#include <csignal>
#include <cstdlib>
#include <thread>

#include <malloc.h>
#include <pthread.h>
#include <sys/stat.h>

#include "agent/app/agent.hpp"
#include "agent/app/console_supervisor.hpp"
#include "agent/app/data_dir.hpp"
#include "agent/app/local_socket.hpp"
#include "agent/app/previous_run.hpp"
#include "agent/app/service_manager.hpp"
#include "agent/base/build.hpp"
#include "agent/base/fd.hpp"
#include "agent/base/log.hpp"

namespace fieldferry::app {
namespace {

/// The signal that notifies the main thread of new settings.
constexpr int settings_changed = SIGUSR2;

/// Prepares the process for 500 links on a small machine.
void prepare_process() {
    // At the default of 8 MB, the threads' stacks alone would fill a 32-bit address space.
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
sigset_t block_signals() {
    sigset_t signals;
    sigemptyset(&signals);
    for (const int number : {SIGTERM, SIGINT, SIGHUP, settings_changed}) {
        sigaddset(&signals, number);
        std::signal(number, SIG_DFL); // a shell starts its background jobs with SIGINT ignored
    }
    pthread_sigmask(SIG_BLOCK, &signals, nullptr);
    std::signal(SIGXFSZ, SIG_IGN); // treat a file size limit like a full disk
    return signals;
}

/// Returns -1 when `timeout` has passed.
int await_signal(const sigset_t& signals, std::optional<Duration> timeout) {
    timespec wait{};
    wait.tv_sec = static_cast<time_t>(timeout.value_or(Duration{0}).count() / 1000);
    wait.tv_nsec = static_cast<long>(timeout.value_or(Duration{0}).count() % 1000 * 1'000'000);
    return sigtimedwait(&signals, nullptr, timeout ? &wait : nullptr);
}

/// Ends the process if the shutdown hangs, for example in a driver. Committed data is safe by then.
void start_stop_timeout(bool failsafes_set) {
    std::thread([failsafes_set] {
        std::this_thread::sleep_for(std::chrono::seconds{10});
        log::error(
            "the shutdown timed out, because the disk or a driver hangs; exiting immediately. {}",
            failsafes_set ? "No `on_stop` failsafe has failed"
                          : "An `on_stop` failsafe was not set");
        log::flush();
        std::_Exit(EXIT_FAILURE);
    }).detach();
}

} // namespace

bool run_until_stopped(const std::function<StartSettings()>& load_settings) {
    prepare_process();
    const sigset_t signals = block_signals();
    log::write_in_background();
    StartSettings start = load_settings();
    const DataDirLock lock{start.settings->agent.data_dir};
    const PreviousRun previous_run{start.settings->agent.data_dir};
    ConfigFileState file{*start.settings, start.file_errors, start.last_good};
    Agent agent{std::move(start.settings),
                [] { kill(getpid(), settings_changed); },
                {.config_file = &file, .last_seen = [&] { return previous_run.last_seen(); }}};
    file.save(*agent.settings());
    const LocalServer server{agent.settings()->agent.data_dir, agent};
    lock.restore_ownership();
    ConsoleSupervisor console{agent};
    bool console_is_up = console.apply(agent.settings()->console);
    malloc_trim(0);
    log::info("fieldferry {} is running (devices: {}, uplinks: {}, data: {})", build::version(),
              agent.settings()->devices.size(), agent.settings()->uplinks.size(),
              agent.settings()->agent.data_dir.string());
    notify_service_manager("READY=1");

    const auto watchdog = watchdog_period();
    for (int number = 0; number != SIGTERM && number != SIGINT;) {
        constexpr Duration retry{5000};
        number = await_signal(signals,
                              console_is_up ? watchdog : std::min(retry, watchdog.value_or(retry)));
        console_is_up = console.apply(agent.settings()->console);
        if (number == SIGHUP) {
            notify_service_manager("RELOADING=1");
            agent.reload([] { notify_service_manager("READY=1"); });
        } else if (number == settings_changed) {
            malloc_trim(0);
        }
        if (watchdog && !agent.needs_restart()) {
            notify_service_manager("WATCHDOG=1");
        } else if (watchdog) {
            log::error(
                "polling, the local rules or the disk is stuck; the watchdog is not notified");
        }
    }

    notify_service_manager("STOPPING=1");
    const bool failsafes_set = agent.stop(start_stop_timeout);
    log::info("stopped");
    return failsafes_set;
}

} // namespace fieldferry::app
