#include "agent/polling/link_worker.hpp"

#include <algorithm>

#include <pthread.h>

namespace fieldferry::polling {

LinkWorker::LinkWorker(PollingContext& context, links::LinkFactory& factory,
                       config::LinkSettings settings)
    : context_(context), settings_(std::move(settings)),
      link_(factory.make(settings_, [this] { wake_for_dial_in(); })) {}

LinkWorker::~LinkWorker() {
    retire();
    if (thread_.joinable()) {
        thread_.join();
    }
}

void LinkWorker::start(std::vector<std::shared_ptr<const LinkWorker>> predecessors) {
    thread_ = std::thread(&LinkWorker::run, this, std::move(predecessors));
}

void LinkWorker::assign(DevicePollers device_pollers) {
    {
        const std::lock_guard lock(mutex_);
        assigned_ = std::move(device_pollers);
    }
    jobs_.wake();
}

Submitted LinkWorker::submit(std::string device, Job job) {
    if (job.urgency == Urgency::command && waiting_commands_++ > max_waiting_commands) {
        --waiting_commands_;
        jobs_.wake(); // so that withdrawn jobs are dropped
        return Submitted::busy;
    }
    jobs_.post({std::move(device), std::move(job)});
    return Submitted::queued;
}

void LinkWorker::job_ended(const Job& job) {
    waiting_commands_ -= job.urgency == Urgency::command ? 1 : 0;
}

void LinkWorker::retire() {
    retired_ = true;
    jobs_.wake();
}

void LinkWorker::abort() {
    retire();
    const std::lock_guard lock(mutex_);
    if (link_) {
        link_->interrupt();
    }
}

bool LinkWorker::finished() const {
    const auto now = Steady::now();
    return closed_.wait_until(now) && port_free_at_ <= now;
}

void LinkWorker::wake_for_dial_in() {
    dialled_in_ = true;
    jobs_.wake();
}

bool LinkWorker::is_responsive(Duration timeout) const {
    return Steady::now() - timeout < stuck_after_.load();
}

void LinkWorker::request_begins() {
    constexpr int max_timeouts_per_step = 30;
    stuck_after_ = Steady::now() + max_timeouts_per_step * max_timeout_;
}

void LinkWorker::wait_until(Steady::time_point deadline) {
    stuck_after_ = never;
    jobs_.wait_until(deadline);
}

bool LinkWorker::receive() {
    // First, since it clears a wake.
    while (auto job = jobs_.take()) {
        dispatcher_->add(std::move(*job));
    }
    if (std::unique_lock lock(mutex_); assigned_) {
        DevicePollers device_pollers = *std::exchange(assigned_, std::nullopt);
        lock.unlock();
        max_timeout_ = settings_.min_gap;
        for (const auto& device_poller : device_pollers) {
            max_timeout_ = std::max(max_timeout_, device_poller->settings().timeout);
        }
        dispatcher_->assign(std::move(device_pollers));
    }
    if (dialled_in_.exchange(false)) {
        for (const auto& device_poller : dispatcher_->device_pollers()) {
            device_poller->connection_arrived();
        }
    }
    return !retired_;
}

void LinkWorker::run(std::vector<std::shared_ptr<const LinkWorker>> predecessors) {
    pthread_setname_np(pthread_self(), ("link " + settings_.name).substr(0, 15).c_str());
    for (const auto& predecessor : std::exchange(predecessors, {})) {
        predecessor->closed_.wait_until(never);
        port_free_at_ = std::max(port_free_at_, predecessor->port_free_at_);
    }
    link_->keep_quiet_until(port_free_at_);

    dispatcher_.emplace(static_cast<Host&>(*this), *link_, context_).run();
    receive();
    dispatcher_.reset();

    stuck_after_ = never;
    port_free_at_ = link_->ready_at();
    std::unique_lock lock(mutex_);
    std::unique_ptr<links::Link> link = std::move(link_);
    lock.unlock();
    link.reset();
    closed_.notify();
}

} // namespace fieldferry::polling
