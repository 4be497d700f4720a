#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "agent/polling/device_poller.hpp"

namespace fieldferry::polling {

using DevicePollers = std::vector<std::shared_ptr<DevicePoller>>;

/// One link and its thread, which runs jobs first and then whichever poll is most overdue.
class LinkWorker {
public:
    LinkWorker(PollingContext& context, links::LinkFactory& factory, config::LinkSettings settings);
    /// Waits for the exchange under way. Jobs that still wait get no session.
    ~LinkWorker();
    LinkWorker(const LinkWorker&) = delete;
    LinkWorker& operator=(const LinkWorker&) = delete;

    [[nodiscard]] const config::LinkSettings& settings() const { return settings_; }
    [[nodiscard]] links::Link& link() const { return *link_; }

    /// Stations that it had before keep their schedules.
    void assign(DevicePollers device_pollers);
    Submitted submit(std::string device, Job job);

    /// Ends the exchange under way, and starts no other.
    void abort();

    /// False when a driver has held the thread for `timeout` beyond what timeouts explain.
    [[nodiscard]] bool is_responsive(Duration timeout) const;

private:
    struct QueuedJob {
        std::string device;
        Job job;
    };

    void run();
    /// Takes in what other threads have left. Returns when the next step of a poll is due.
    Steady::time_point apply_pending();
    void run_job(const QueuedJob& waiting);
    void poll_step();
    void wake_for_dial_in();

    PollingContext& context_;
    config::LinkSettings settings_;

    mutable std::mutex mutex_;
    std::condition_variable wake_;
    std::deque<QueuedJob> jobs_;
    std::optional<DevicePollers> assigned_;
    bool dialled_in_ = false;
    bool stopping_ = false;
    Steady::time_point stuck_after_ = Steady::time_point::max();

    std::unique_ptr<links::Link> link_;

    // The thread's own.
    DevicePollers device_pollers_;
    std::shared_ptr<DevicePoller> next_; ///< being polled, or the next to be
    bool polling_ = false;
    Duration longest_timeout_{0};
    std::optional<storage::Buffer::Round> round_;

    std::thread thread_;
};

} // namespace fieldferry::polling
