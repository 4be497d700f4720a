#include "agent/app/reconfigurer.hpp"

#include <algorithm>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "agent/app/settings_manager.hpp"

namespace fieldferry::app {
namespace {

constexpr std::size_t max_waiting_changes = 100;

/// Gives the keeper its thread.
class ThreadedReconfigurer final : public Reconfigurer {
public:
    ThreadedReconfigurer(ReconfigurerOptions options,
                         std::shared_ptr<const config::Settings> settings)
        : manager_(std::move(options), std::move(settings)), thread_([this] { work(); }) {}

    ~ThreadedReconfigurer() override {
        {
            const std::lock_guard lock(mutex_);
            stopping_ = true;
        }
        woken_.notify_one();
        thread_.join();
        for (const Job& job : jobs_) {
            job(nullptr);
        }
    }

    void act(control::Action action, control::OnReply on_reply) override {
        std::unique_lock lock(mutex_);
        if (jobs_.size() >= max_waiting_changes) {
            lock.unlock();
            on_reply(control::rejected("busy", "too many changes are waiting"));
            return;
        }
        add([action = std::move(action), on_reply = std::move(on_reply)](SettingsManager* manager) {
            if (manager != nullptr) {
                manager->act(action, on_reply);
            } else {
                on_reply(control::rejected("busy", "the agent is stopping"));
            }
        });
    }

    void reload(std::function<void()> on_done) override {
        const std::lock_guard lock(mutex_);
        add([on_done = std::move(on_done)](SettingsManager* manager) {
            if (manager != nullptr) {
                manager->reload();
                on_done();
            }
        });
    }

    void uplink_came_up(const std::string& uplink) override {
        const std::lock_guard lock(mutex_);
        add([uplink, at = Steady::now()](SettingsManager* manager) {
            if (manager != nullptr) {
                manager->uplink_came_up(uplink, at);
            }
        });
    }

private:
    /// Gets null when the agent stops first.
    using Job = std::function<void(SettingsManager*)>;

    void add(Job job) {
        jobs_.push_back(std::move(job));
        woken_.notify_one();
    }

    void work() {
        std::unique_lock lock(mutex_);
        while (!stopping_) {
            const auto deadline = manager_.rollback_deadline();
            if (!jobs_.empty()) {
                const Job job = std::move(jobs_.front());
                jobs_.pop_front();
                lock.unlock();
                job(&manager_);
                lock.lock();
            } else if (!deadline) {
                woken_.wait(lock);
            } else if (Steady::now() < *deadline) {
                woken_.wait_until(lock, *deadline);
            } else {
                lock.unlock();
                manager_.roll_back();
                lock.lock();
            }
        }
    }

    SettingsManager manager_;
    std::mutex mutex_;
    std::condition_variable woken_;
    std::deque<Job> jobs_;
    bool stopping_ = false;
    std::thread thread_;
};

} // namespace

std::unique_ptr<Reconfigurer>
Reconfigurer::create(ReconfigurerOptions options,
                     std::shared_ptr<const config::Settings> settings) {
    return std::make_unique<ThreadedReconfigurer>(std::move(options), std::move(settings));
}

} // namespace fieldferry::app
