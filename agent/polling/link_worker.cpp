#include "agent/polling/link_worker.hpp"

#include <algorithm>

#include <fmt/core.h>
#include <pthread.h>

#include "agent/devices/scaling.hpp"
#include "agent/polling/write_checks.hpp"

namespace fieldferry::polling {
namespace {

class LinkDeviceAccess final : public DeviceAccess {
public:
    LinkDeviceAccess(DevicePoller& device_poller, const DevicePollers& neighbours)
        : device_poller_(device_poller), neighbours_(neighbours) {}

    Result<std::shared_ptr<const devices::Catalog>> catalog() override {
        return device_poller_.catalog();
    }

    Result<std::vector<Reading>> read(std::span<const std::string> points) override {
        return device_poller_.read(points);
    }

    WriteOutcome write(const std::string& name, const Value& value,
                       Steady::time_point deadline) override {
        const auto known = catalog();
        if (!known) {
            return {.error = known.error()};
        }
        const devices::Point* point = (*known)->find(name);
        if (point == nullptr) {
            return unsent("the device has no point " + name);
        }
        const auto prepared = devices::prepare_write(*point, value);
        if (!prepared) {
            return unsent(prepared.error().message);
        }
        if (point->write->moves == Moves::address) {
            if (const DevicePoller* holder = holder_of(prepared->raw)) {
                return unsent(fmt::format("{}: {} is the address of {} on the same link", name,
                                          to_string(value), holder->settings().name));
            }
        }
        return device_poller_.write(*point, prepared->raw, deadline);
    }

    links::Link& link() override { return device_poller_.set_target(); }

private:
    static WriteOutcome unsent(std::string why) {
        return {.error = Error{{Fault::bad_value}, std::move(why)}};
    }

    /// The gate has checked this, but another device may have taken the address since.
    [[nodiscard]] const DevicePoller* holder_of(const Value& address) const {
        for (const auto& other : neighbours_) {
            if (would_collide(device_poller_.settings(), address, other->settings(),
                              other->address())) {
                return other.get();
            }
        }
        return nullptr;
    }

    DevicePoller& device_poller_;
    const DevicePollers& neighbours_;
};

} // namespace

LinkWorker::LinkWorker(PollingContext& context, links::LinkFactory& factory,
                       config::LinkSettings settings)
    : context_(context), settings_(std::move(settings)),
      link_(factory.make(settings_, [this] { wake_for_dial_in(); })), thread_([this] { run(); }) {}

LinkWorker::~LinkWorker() {
    stopping_ = true;
    jobs_.wake();
    thread_.join();
    while (const auto queued = jobs_.take()) {
        queued->job(nullptr);
    }
}

void LinkWorker::assign(DevicePollers device_pollers) {
    {
        const std::lock_guard lock(assigned_mutex_);
        assigned_ = std::move(device_pollers);
    }
    jobs_.wake();
}

Submitted LinkWorker::submit(std::string device, Job job) {
    return jobs_.offer({std::move(device), std::move(job)}) ? Submitted::queued : Submitted::busy;
}

void LinkWorker::abort() {
    stopping_ = true;
    jobs_.wake();
    link_->interrupt();
}

void LinkWorker::wake_for_dial_in() {
    dialled_in_ = true;
    jobs_.wake();
}

bool LinkWorker::is_responsive(Duration timeout) const {
    return Steady::now() - timeout < stuck_after_.load();
}

Steady::time_point LinkWorker::apply_pending() {
    if (const std::lock_guard lock(assigned_mutex_); assigned_) {
        device_pollers_ = *std::exchange(assigned_, std::nullopt);
        polling_ = polling_ && std::ranges::find(device_pollers_, next_) != device_pollers_.end();
        max_timeout_ = settings_.min_gap;
        for (const auto& device_poller : device_pollers_) {
            max_timeout_ = std::max(max_timeout_, device_poller->settings().timeout);
        }
    }
    if (dialled_in_.exchange(false)) {
        for (const auto& device_poller : device_pollers_) {
            if (!device_poller->online()) {
                device_poller->poll_soon();
            }
        }
    }
    if (polling_) {
        return link_->ready_at();
    }
    const auto first = std::ranges::min_element(device_pollers_, {}, &DevicePoller::due);
    next_ = first != device_pollers_.end() && context_.buffer != nullptr ? *first : nullptr;
    if (!next_ || next_->due() > Steady::now()) {
        round_.reset();
    }
    // Waiting here, and not in the link, lets a command go first.
    return next_ ? std::max(next_->due(), link_->ready_at()) : never;
}

void LinkWorker::run() {
    pthread_setname_np(pthread_self(), ("link " + settings_.name).substr(0, 15).c_str());
    while (!stopping_) {
        const auto queued = jobs_.take(); // first, since it clears a wake
        const auto due = apply_pending();
        const auto now = Steady::now();
        if (queued || due <= now) {
            constexpr int max_timeouts_per_step = 30;
            stuck_after_ = now + max_timeouts_per_step * max_timeout_;
            queued ? run_job(*queued) : poll_step();
            stuck_after_ = never;
        } else if (!stopping_) {
            jobs_.wait_until(due);
        }
    }
    round_.reset();
}

void LinkWorker::run_job(const QueuedJob& queued) {
    const auto device_poller = std::ranges::find_if(
        device_pollers_, [&](const auto& each) { return each->settings().name == queued.device; });
    if (device_poller == device_pollers_.end()) {
        queued.job(nullptr);
        return;
    }
    LinkDeviceAccess access{**device_poller, device_pollers_};
    queued.job(&access);
}

void LinkWorker::poll_step() {
    if (!round_) {
        round_.emplace(*context_.buffer);
    }
    const bool others_online = std::ranges::any_of(
        device_pollers_, [&](const auto& other) { return other != next_ && other->online(); });
    polling_ = !next_->poll_step(others_online);
}

} // namespace fieldferry::polling
