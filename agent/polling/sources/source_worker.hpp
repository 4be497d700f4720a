#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <shared_mutex>
#include <thread>

#include "agent/base/work_queue.hpp"
#include "agent/polling/sources/sample_source.hpp"

namespace fieldferry::polling {

/// One thread for sample sources and their jobs. Thread-safe, and only the destructor blocks.
class SourceWorker final : private Observer {
public:
    /// `checkpoint` is called on that thread, soon after each `assign` and then every
    /// `checkpoint_interval`.
    SourceWorker(PollingContext& context, std::function<void()> checkpoint);
    /// Waiting jobs are called with null.
    ~SourceWorker() override;
    SourceWorker(const SourceWorker&) = delete;
    SourceWorker& operator=(const SourceWorker&) = delete;

    static constexpr Duration checkpoint_interval{55'000};

    void assign(const std::vector<std::shared_ptr<SampleSource>>& sources);
    void submit(std::string device, Job job) { jobs_.post({std::move(device), std::move(job)}); }

private:
    struct Entry {
        std::shared_ptr<SampleSource> source;
        std::atomic<bool> woken{true};
        Steady::time_point due; ///< used only by the thread
    };

    struct Assignment {
        std::map<std::string, Entry> by_name;
        std::multimap<std::string, Entry*> by_input;
    };

    void device_changed(const std::string& device) override { notify(device, nullptr); }
    void polled(const PollResult& poll) override { notify(poll.catalog.device(), &poll); }
    void notify(const std::string& device, const PollResult* poll);

    [[nodiscard]] std::shared_ptr<Assignment> assignment() const;
    void run();
    void run_job(const DeviceJob& job);
    /// Returns when the next source is due.
    Steady::time_point run_sources(Assignment& sources) const;

    PollingContext& context_;
    std::function<void()> checkpoint_;
    mutable std::shared_mutex mutex_;
    std::shared_ptr<Assignment> assignment_ = std::make_shared<Assignment>();
    WorkQueue<DeviceJob> jobs_;
    std::thread thread_;
};

} // namespace fieldferry::polling
