#pragma once

#include <csignal>

namespace fieldferry::storage {

/// Defers or allows Ctrl-Z (SIGTSTP) on this thread, for its lifetime. A process that is suspended
/// inside a query keeps its read lock, and the agent then cannot empty the WAL.
class SuspendGuard {
public:
    enum class Mode : int { defer = SIG_BLOCK, allow = SIG_UNBLOCK };

    explicit SuspendGuard(Mode mode) {
        sigset_t suspend;
        sigemptyset(&suspend);
        sigaddset(&suspend, SIGTSTP);
        pthread_sigmask(static_cast<int>(mode), &suspend, &before_);
    }
    ~SuspendGuard() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }
    SuspendGuard(const SuspendGuard&) = delete;
    SuspendGuard& operator=(const SuspendGuard&) = delete;

private:
    sigset_t before_{};
};

} // namespace fieldferry::storage
