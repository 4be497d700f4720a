#pragma once

#include <atomic>
#include <mutex>
#include <thread>

#include "agent/base/work_queue.hpp"
#include "agent/polling/device_poller.hpp"

namespace fieldferry::polling {

using DevicePollers = std::vector<std::shared_ptr<DevicePoller>>;

/// One link and its thread, which runs jobs first and then whichever poll is most overdue.
class LinkWorker {
public:
    LinkWorker(PollingContext& context, links::LinkFactory& factory, config::LinkSettings settings);
    /// Waits for the current exchange. Jobs that are still queued are called with null.
    ~LinkWorker();
    LinkWorker(const LinkWorker&) = delete;
    LinkWorker& operator=(const LinkWorker&) = delete;

    [[nodiscard]] const config::LinkSettings& settings() const { return settings_; }
    [[nodiscard]] links::Link& link() const { return *link_; }

    /// Device pollers that were already assigned keep their schedules.
    void assign(DevicePollers device_pollers);
    Submitted submit(std::string device, Job job);

    /// Ends the current exchange, and starts no other.
    void abort();

    /// False if a driver has blocked the thread for `timeout` longer than its own timeouts allow.
    [[nodiscard]] bool is_responsive(Duration timeout) const;

private:
    static constexpr std::size_t max_waiting_jobs = 100;

    struct QueuedJob {
        std::string device;
        Job job;
    };

    void run();
    /// Applies the changes from other threads. Returns when the next step of a poll is due.
    Steady::time_point apply_pending();
    void run_job(const QueuedJob& queued);
    void poll_step();
    void wake_for_dial_in();

    PollingContext& context_;
    config::LinkSettings settings_;

    WorkQueue<QueuedJob> jobs_{max_waiting_jobs};
    std::mutex assigned_mutex_;
    std::optional<DevicePollers> assigned_;
    std::atomic<bool> dialled_in_{false};
    std::atomic<bool> stopping_{false};
    std::atomic<Steady::time_point> stuck_after_{never};

    std::unique_ptr<links::Link> link_;

    // Used only by the link's thread.
    DevicePollers device_pollers_;
    std::shared_ptr<DevicePoller> next_; ///< being polled, or the next to be
    bool polling_ = false;
    Duration max_timeout_{0};
    std::optional<storage::Buffer::Round> round_;

    std::thread thread_;
};

} // namespace fieldferry::polling
