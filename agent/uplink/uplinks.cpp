#include "agent/uplink/uplinks.hpp"

#include <algorithm>

#include "agent/uplink/delivery/uplink.hpp"

namespace fieldferry::uplink {
namespace {

constexpr std::chrono::seconds reconfigure_timeout{2};
/// The time reserved for an uplink's thread to exit after it stops waiting.
constexpr Duration thread_exit_margin{150};

class RunningUplinks final : public Uplinks {
public:
    explicit RunningUplinks(UplinkServices services) : services_(std::move(services)) {}
    ~RunningUplinks() override { stop(Steady::now()); }
    RunningUplinks(const RunningUplinks&) = delete;
    RunningUplinks& operator=(const RunningUplinks&) = delete;

    void apply(std::shared_ptr<const config::Settings> settings) override {
        const auto deadline = Steady::now() + reconfigure_timeout;
        std::vector<std::future<void>> changes;
        std::vector<RunningUplink> old;
        {
            const std::lock_guard lock(mutex_);
            old.swap(uplinks_);
            for (const config::UplinkSettings& wanted : settings->uplinks) {
                RunningUplink running{wanted.name, wanted.fingerprint, settings->agent.id};
                const auto found = std::ranges::find(old, wanted.name, &RunningUplink::name);
                if (found == old.end()) {
                    running.uplink = std::make_unique<Uplink>(services_, wanted, running.agent_id);
                } else {
                    running.uplink = std::move(found->uplink);
                    if (found->fingerprint != running.fingerprint ||
                        found->agent_id != running.agent_id) {
                        changes.push_back(
                            running.uplink->reconfigure(wanted, running.agent_id, deadline));
                    }
                    old.erase(found);
                }
                uplinks_.push_back(std::move(running));
            }
        }
        stop_all(std::move(old), deadline);
        for (const std::future<void>& change : changes) {
            change.wait();
        }
    }

    [[nodiscard]] std::vector<UplinkStatus> status() const override {
        const std::lock_guard lock(mutex_);
        std::vector<UplinkStatus> all;
        all.reserve(uplinks_.size());
        for (const RunningUplink& running : uplinks_) {
            all.push_back(running.uplink->status());
        }
        return all;
    }

    [[nodiscard]] bool is_stuck(const std::string& uplink) const override {
        const std::lock_guard lock(mutex_);
        const auto found = std::ranges::find(uplinks_, uplink, &RunningUplink::name);
        return found != uplinks_.end() && found->uplink->is_stuck();
    }

    void agent_problem_changed() override {
        const std::lock_guard lock(mutex_);
        for (const RunningUplink& running : uplinks_) {
            running.uplink->agent_problem_changed();
        }
    }

    void alarms_changed() override {
        const std::lock_guard lock(mutex_);
        for (const RunningUplink& running : uplinks_) {
            running.uplink->alarms_changed();
        }
    }

    void stop(Steady::time_point deadline) override {
        std::unique_lock lock(mutex_);
        std::vector<RunningUplink> all = std::exchange(uplinks_, {});
        lock.unlock();
        stop_all(std::move(all), deadline);
    }

private:
    struct RunningUplink {
        std::string name;
        std::uint64_t fingerprint = 0;
        std::string agent_id;
        std::unique_ptr<Uplink> uplink;
    };

    static void stop_all(std::vector<RunningUplink> uplinks, Steady::time_point deadline) {
        for (const RunningUplink& running : uplinks) {
            running.uplink->stop(deadline - thread_exit_margin);
        }
        uplinks.clear();
    }

    const UplinkServices services_;
    mutable std::mutex mutex_;
    std::vector<RunningUplink> uplinks_;
};

} // namespace

std::vector<config::PlatformSpec> platform_specs() {
    std::vector<config::PlatformSpec> specs;
    std::ranges::transform(platform_types(), std::back_inserter(specs), &PlatformType::spec);
    return specs;
}

std::unique_ptr<Uplinks> Uplinks::create(UplinkServices services) {
    MqttClient::ignore_proxy_variables();
    return std::make_unique<RunningUplinks>(std::move(services));
}

} // namespace fieldferry::uplink
