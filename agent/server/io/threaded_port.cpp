#include <thread>

#include <pthread.h>

#include "agent/base/net/event_fd.hpp"
#include "agent/base/net/waiter.hpp"
#include "agent/server/io/port_loop.hpp"

namespace fieldferry::server {
namespace {

class ThreadedPort final : public Port {
public:
    ThreadedPort(Unit& unit, std::function<void()> on_problem)
        : unit_(unit), on_problem_(std::move(on_problem)),
          loop_((unit.settings()->is_serial() ? make_serial_loop : make_tcp_loop)(
              unit, [wakeup = wakeup_] { wakeup->notify(); })) {
        step(); // so that the port is open when the agent says that it is running
        thread_ = std::thread([this] { run(); });
    }
    ~ThreadedPort() override {
        stopping_ = true;
        wakeup_->notify();
        thread_.join();
    }
    ThreadedPort(const ThreadedPort&) = delete;
    ThreadedPort& operator=(const ThreadedPort&) = delete;

    void settings_changed() override { wakeup_->notify(); }

    [[nodiscard]] PortStatus status() const override {
        const std::lock_guard lock(mutex_);
        return status_;
    }

private:
    void run() {
        pthread_setname_np(pthread_self(), "server");
        while (!stopping_) {
            watched_.push_back({wakeup_->fd(), POLLIN, 0});
            net::wait_for_any(watched_, due_);
            if (watched_.back().revents != 0) {
                wakeup_->clear();
            }
            watched_.pop_back();
            step();
        }
        loop_->finish();
    }

    void step() {
        const auto now = Steady::now();
        due_ = loop_->step(watched_, now);
        due_ = std::min(due_, unit_.check_polling(now));
        if (wakeup_->fd() < 0) { // the process was out of descriptors
            due_ = std::min(due_, now + Duration{100});
        }
        std::unique_lock lock(mutex_);
        const std::string earlier = status_.problem;
        loop_->report(status_);
        if (status_.problem != earlier) {
            lock.unlock();
            on_problem_();
        }
    }

    Unit& unit_;
    const std::function<void()> on_problem_;
    const std::shared_ptr<net::EventFd> wakeup_ = std::make_shared<net::EventFd>();
    const std::unique_ptr<PortLoop> loop_;
    std::vector<pollfd> watched_;
    Steady::time_point due_;
    std::atomic<bool> stopping_{false};
    mutable std::mutex mutex_;
    PortStatus status_;
    std::thread thread_;
};

} // namespace

std::unique_ptr<Port> open_port(Unit& unit, std::function<void()> on_problem) {
    return std::make_unique<ThreadedPort>(unit, std::move(on_problem));
}

} // namespace fieldferry::server
