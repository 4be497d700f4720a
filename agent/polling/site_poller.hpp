#pragma once

#include <map>
#include <memory>
#include <mutex>

#include "agent/links/link.hpp"
#include "agent/polling/polling_context.hpp"
#include "agent/polling/sources/summary_store.hpp"

namespace fieldferry::polling {

class LinkWorker;
class DevicePoller;
class DeviceRecorder;
class SampleSource;
class SourceWorker;

struct LinkReport {
    config::LinkSettings settings;
    links::LinkStatus status;
};

enum class Polls : std::uint8_t { all, none };

/// The site's links, each on its own thread, the devices on them, and the devices that have no
/// link.
class SitePoller final : public DeviceRegistry {
public:
    /// Without a buffer it stores nothing. With `Polls::none` it only runs jobs.
    SitePoller(storage::State& state, storage::Buffer* buffer, Polls polls,
               std::unique_ptr<links::LinkFactory> factory = links::LinkFactory::create());
    ~SitePoller() override;
    SitePoller(const SitePoller&) = delete;
    SitePoller& operator=(const SitePoller&) = delete;

    /// Creates the links and devices that `settings` add or change. One change at a time.
    [[nodiscard]] RegistryChange prepare(const config::Settings& settings);
    void apply(const config::Settings& settings) { prepare(settings).apply(); }

    /// Ends all exchanges and jobs immediately, and saves totals and summaries. The devices' last
    /// status stays available.
    void stop();

    [[nodiscard]] std::vector<LinkReport> links() const;
    [[nodiscard]] std::optional<std::vector<links::TraceEntry>>
    recent_frames(const std::string& link) const;

    /// False if a link's thread is stuck. An offline device does not count.
    [[nodiscard]] bool is_responsive(Duration timeout) const;

    [[nodiscard]] std::vector<DeviceStatus> devices() const override;
    [[nodiscard]] std::optional<DeviceStatus> device(const std::string& name) const override;
    [[nodiscard]] std::optional<Latest> latest(const std::string& device) const override;
    void current(const std::string& device, std::span<const std::string> points,
                 std::span<CurrentValue> values) const override;
    [[nodiscard]] std::vector<int> addresses(const config::DeviceSettings& device) const override;
    Submitted submit(const std::string& device, Job job) override;
    void add_observer(Observer& observer) override { context_.observers.add(observer); }
    void remove_observer(Observer& observer) override { context_.observers.remove(observer); }

private:
    /// It has a poller or a source.
    struct RunningDevice {
        std::shared_ptr<DevicePoller> poller;
        std::shared_ptr<SampleSource> source;

        [[nodiscard]] std::shared_ptr<const DeviceRecorder> recorder() const;
        void retire() const;
        bool operator==(const RunningDevice&) const = default;
    };

    struct Site {
        std::map<std::string, std::shared_ptr<LinkWorker>> workers;
        std::map<std::string, RunningDevice> devices;
        std::vector<RunningDevice> in_file_order;
        SummaryStore::Windows summaries;
        bool needs_source_worker = false;
    };

    RunningDevice create_device(const config::DeviceSettings& device, const Site& next);
    void end_threads();
    void save_state(SummaryStore::Save when);
    /// Leaves the previous site in `next`.
    void switch_to(Site& next);
    void replace_workers(const Site& previous);
    void forget_finished_workers();
    [[nodiscard]] std::shared_ptr<const DeviceRecorder> recorder_of(const std::string& name) const;

    PollingContext context_;
    SummaryStore summaries_{context_.state, context_.buffer};
    std::unique_ptr<links::LinkFactory> factory_;

    mutable std::mutex mutex_; // only a change or `stop` writes, so they read without the lock
    Site site_;
    std::unique_ptr<SourceWorker> source_worker_;      ///< from its first use
    std::vector<std::shared_ptr<LinkWorker>> retired_; ///< they may still use their ports
};

} // namespace fieldferry::polling
