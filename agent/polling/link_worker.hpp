#pragma once

#include <atomic>
#include <mutex>
#include <thread>

#include "agent/base/work_queue.hpp"
#include "agent/base/worker.hpp"
#include "agent/polling/link_dispatcher.hpp"

namespace fieldferry::polling {

/// One link and its thread. Thread-safe, and only the destructor blocks.
class LinkWorker final : private LinkDispatcher::Host {
public:
    LinkWorker(PollingContext& context, links::LinkFactory& factory, config::LinkSettings settings);
    /// Waits for the current job or request.
    ~LinkWorker() override;
    LinkWorker(const LinkWorker&) = delete;
    LinkWorker& operator=(const LinkWorker&) = delete;

    [[nodiscard]] const config::LinkSettings& settings() const { return settings_; }
    /// Valid until `retire`.
    [[nodiscard]] links::Link& link() const { return *link_; }

    /// Starts the thread. It first waits until `predecessors` have closed the port, and until no
    /// late reply to them can arrive.
    void start(std::vector<std::shared_ptr<const LinkWorker>> predecessors);

    /// Device pollers that were already assigned keep their schedules.
    void assign(DevicePollers device_pollers);
    Submitted submit(std::string device, Job job);

    /// Closes the link after the current job or request. Waiting jobs are called with null.
    void retire();
    /// The same, but it ends the current exchange.
    void abort();
    /// It is retired, and a new link on its port would not have to wait.
    [[nodiscard]] bool finished() const;

    /// False if a driver has blocked the thread for `timeout` longer than its own timeouts allow.
    [[nodiscard]] bool is_responsive(Duration timeout) const;

private:
    static constexpr std::size_t max_waiting_commands = 100;

    bool receive() override;
    void wait_until(Steady::time_point deadline) override;
    void request_begins() override;
    void job_ended(const Job& job) override;

    void run(std::vector<std::shared_ptr<const LinkWorker>> predecessors);
    void wake_for_dial_in();

    PollingContext& context_;
    const config::LinkSettings settings_;

    WorkQueue<DeviceJob> jobs_;
    std::atomic<std::size_t> waiting_commands_{0};
    std::mutex mutex_; ///< for `assigned_`, and for closing `link_`
    std::optional<DevicePollers> assigned_;
    std::atomic<bool> dialled_in_{false};
    std::atomic<bool> retired_{false};
    std::atomic<Steady::time_point> stuck_after_{never};

    std::unique_ptr<links::Link> link_;
    Completion closed_;
    Steady::time_point port_free_at_; ///< valid after `closed_`

    // Used only by the link's thread.
    std::optional<LinkDispatcher> dispatcher_;
    Duration max_timeout_{0};

    std::thread thread_;
};

} // namespace fieldferry::polling
