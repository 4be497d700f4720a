#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "agent/control/gate_context.hpp"

namespace fieldferry::control {

/// One job on a device's link. The gate never waits for it, and can withdraw it until it begins.
template <typename Outcome> class LinkJob {
public:
    /// Runs on the link's thread, so it must own all that it uses. Gets null if the device was
    /// removed.
    using Work = std::function<Outcome(polling::DeviceAccess*)>;

    LinkJob(GateContext& context, std::string device, polling::Urgency urgency, Work work)
        : context_(context), device_(std::move(device)), urgency_(urgency) {
        shared_->work = std::move(work);
    }
    ~LinkJob() { withdraw(); }
    LinkJob(const LinkJob&) = delete;
    LinkJob& operator=(const LinkJob&) = delete;

    /// Null until the job has ended, which wakes the gate. The first call submits the job.
    const Outcome* outcome() {
        if (!queued_) {
            send();
        }
        return shared_->state == State::done ? &shared_->outcome : nullptr;
    }

    /// True if the work has not begun; it then never does.
    bool withdraw() {
        State seen = State::waiting;
        if (shared_->state.compare_exchange_strong(seen, State::withdrawn)) {
            shared_->withdrawn = true;
        }
        return shared_->withdrawn;
    }

private:
    enum class State : std::uint8_t { waiting, running, done, withdrawn };

    struct Shared {
        std::atomic<State> state{State::waiting};
        std::atomic<bool> withdrawn{false}; ///< tells the link to drop it
        Work work;
        Outcome outcome{};
    };

    void send() {
        const auto job = [shared = shared_, inbox = context_.inbox](polling::DeviceAccess* access) {
            State seen = State::waiting;
            if (shared->state.compare_exchange_strong(seen, State::running)) {
                shared->outcome = shared->work(access);
                shared->state = State::done;
                inbox->wake();
            }
        };
        const polling::Submitted submitted =
            context_.registry.submit(device_, {job, urgency_, {shared_, &shared_->withdrawn}});
        queued_ = submitted != polling::Submitted::busy;
        if (submitted == polling::Submitted::unknown_device) {
            job(nullptr);
        } else if (!queued_) {
            constexpr Duration pause{20};
            context_.timer.arm(context_.clock.now() + pause);
        }
    }

    GateContext& context_;
    std::string device_;
    polling::Urgency urgency_;
    std::shared_ptr<Shared> shared_ = std::make_shared<Shared>();
    bool queued_ = false;
};

} // namespace fieldferry::control
