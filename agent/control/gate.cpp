#include "agent/control/gate.hpp"

#include <fstream>
#include <future>
#include <random>
#include <thread>

#include <pthread.h>

#include "agent/control/gate_state_machine.hpp"
#include "storage/history.hpp"

namespace fieldferry::control {
namespace {

bool buffer_has(const std::filesystem::path& data_dir, const EventNote& note) {
    bool found = false;
    // If the buffer cannot be read, a duplicate event is better than a lost one.
    static_cast<void>(storage::read_events(data_dir,
                                           {.type = note.type, .since = note.ts - Duration{1}},
                                           [&](const storage::Event& event) {
                                               found = event.details == note.details;
                                               return !found;
                                           }));
    return found;
}

/// Runs the state machine on its own thread, with the real clock.
class ThreadedGate final : public Gate {
public:
    ThreadedGate(const GateOptions& options,
                 const std::shared_ptr<const config::Settings>& settings)
        : machine_(
              options,
              [dir = settings->agent.data_dir](const EventNote& note) {
                  return buffer_has(dir, note);
              },
              {Steady::now, wall_clock, options.identity.boot}, options.identity.run, settings),
          thread_([this] { run(); }) {}

    ~ThreadedGate() override {
        machine_.stop(Steady::now());
        thread_.join();
    }
    ThreadedGate(const ThreadedGate&) = delete;
    ThreadedGate& operator=(const ThreadedGate&) = delete;

    void submit(Request request, OnReply on_reply) override {
        machine_.submit(std::move(request), std::move(on_reply));
    }
    void reconfigure(std::shared_ptr<const config::Settings> settings) override {
        machine_.reconfigure(std::move(settings));
    }
    void set_reachable(bool reachable) override { machine_.set_reachable(reachable); }
    [[nodiscard]] std::vector<AlarmStatus> alarms() const override { return machine_.alarms(); }
    [[nodiscard]] std::vector<Override> overrides() const override { return machine_.overrides(); }

    void stop(Steady::time_point deadline) override {
        constexpr Duration time_to_commit{200};
        machine_.stop(deadline - time_to_commit);
        stopped_.wait_until(deadline);
    }

private:
    void run() {
        pthread_setname_np(pthread_self(), "gate");
        for (auto next = machine_.step(); !machine_.stopped(); next = machine_.step()) {
            machine_.inbox().wait_until(next);
        }
        on_stopped_.set_value();
    }

    GateStateMachine machine_;
    std::promise<void> on_stopped_;
    std::shared_future<void> stopped_ = on_stopped_.get_future();
    std::thread thread_;
};

} // namespace

RunIdentity RunIdentity::of_this_process() {
    RunIdentity identity;
    std::ifstream{"/proc/sys/kernel/random/boot_id"} >> identity.boot;
    std::random_device random;
    identity.run = std::uint64_t{random()} << 16U ^ random();
    return identity;
}

std::unique_ptr<Gate> Gate::create(const GateOptions& options,
                                   const std::shared_ptr<const config::Settings>& settings) {
    return std::make_unique<ThreadedGate>(options, settings);
}

} // namespace fieldferry::control
