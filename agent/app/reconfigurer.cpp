#include "agent/app/reconfigurer.hpp"

#include <atomic>
#include <thread>

#include "agent/app/settings_manager.hpp"
#include "agent/base/work_queue.hpp"

namespace fieldferry::app {
namespace {

constexpr std::size_t max_waiting_changes = 100;

/// Runs the settings manager on its own thread.
class ThreadedReconfigurer final : public Reconfigurer {
public:
    ThreadedReconfigurer(ReconfigurerOptions options,
                         std::shared_ptr<const config::Settings> settings)
        : manager_(std::move(options), std::move(settings)), thread_([this] { work(); }) {}

    ~ThreadedReconfigurer() override {
        stopping_ = true;
        jobs_.wake();
        thread_.join();
        jobs_.run_all(nullptr);
    }

    void act(control::Action action, control::OnReply on_reply) override {
        const bool queued =
            jobs_.offer([action = std::move(action), on_reply](SettingsManager* manager) {
                if (manager != nullptr) {
                    manager->act(action, on_reply);
                } else {
                    on_reply(control::rejected("busy", "the agent is stopping"));
                }
            });
        if (!queued) {
            on_reply(control::rejected(
                "busy", "too many configuration changes are waiting; try again later"));
        }
    }

    void reload(std::function<void()> on_done) override {
        jobs_.post([on_done = std::move(on_done)](SettingsManager* manager) {
            if (manager != nullptr) {
                manager->reload();
                on_done();
            }
        });
    }

    void uplink_came_up(const std::string& uplink) override {
        jobs_.post([uplink, at = Steady::now()](SettingsManager* manager) {
            if (manager != nullptr) {
                manager->uplink_came_up(uplink, at);
            }
        });
    }

private:
    /// Called with null if the agent stops first.
    using Job = std::function<void(SettingsManager*)>;

    void work() {
        while (!stopping_) {
            const auto rollback_at = manager_.rollback_deadline().value_or(never);
            if (const auto job = jobs_.take()) {
                (*job)(&manager_);
            } else if (Steady::now() >= rollback_at) {
                manager_.roll_back();
            } else if (!stopping_) { // `take` may have cleared the destructor's wake
                jobs_.wait_until(rollback_at);
            }
        }
    }

    SettingsManager manager_;
    WorkQueue<Job> jobs_{max_waiting_changes};
    std::atomic<bool> stopping_{false};
    std::thread thread_;
};

} // namespace

std::unique_ptr<Reconfigurer>
Reconfigurer::create(ReconfigurerOptions options,
                     std::shared_ptr<const config::Settings> settings) {
    return std::make_unique<ThreadedReconfigurer>(std::move(options), std::move(settings));
}

} // namespace fieldferry::app
