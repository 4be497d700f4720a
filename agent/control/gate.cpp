#include "agent/control/gate.hpp"

#include <atomic>
#include <fstream>
#include <random>
#include <thread>

#include <pthread.h>

#include "agent/base/worker.hpp"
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

Offload offload_to(Worker& worker) {
    return [&worker](std::function<void()> work) { worker.post(std::move(work)); };
}

/// Runs the state machine on its own thread, with the real clock, and gives it threads for all
/// that may block.
class ThreadedGate final : public Gate {
public:
    ThreadedGate(const GateOptions& options,
                 const std::shared_ptr<const config::Settings>& settings)
        : machine_(options,
                   {.clock = {Steady::now, wall_clock, options.identity.boot},
                    .has_event = [dir = settings->agent.data_dir](
                                     const EventNote& note) { return buffer_has(dir, note); },
                    .journal_thread = offload_to(journal_worker_),
                    .buffer_thread = offload_to(buffer_worker_),
                    .action_thread = offload_to(action_worker_)},
                   settings) {
        machine_.start();
        thread_ = std::thread([this] { run(); });
    }

    ~ThreadedGate() override {
        machine_.stop(Steady::now());
        thread_.join();
    }
    ThreadedGate(const ThreadedGate&) = delete;
    ThreadedGate& operator=(const ThreadedGate&) = delete;

    void submit(Request request, OnReply on_reply) override { machine_.submit(request, on_reply); }
    std::optional<std::string> approve(std::shared_ptr<const config::Settings> settings) override {
        std::optional<std::string> refusal;
        call([&] { refusal = machine_.approve(std::move(settings)); });
        return refusal;
    }
    bool reconfigure(std::shared_ptr<const config::Settings> settings,
                     const polling::RegistryChange& registry) override {
        bool applied = false;
        call([&] { applied = machine_.reconfigure(std::move(settings), registry); });
        return applied;
    }
    void set_reachable(bool reachable) override { machine_.set_reachable(reachable); }
    [[nodiscard]] std::vector<AlarmStatus> alarms() const override {
        return machine_.status().alarms;
    }
    [[nodiscard]] std::vector<Override> overrides() const override {
        return machine_.status().overrides;
    }
    [[nodiscard]] std::vector<ControlStatus> controls() const override {
        return machine_.status().controls;
    }
    [[nodiscard]] std::vector<std::string> problems() const override {
        return machine_.status().problems;
    }

    [[nodiscard]] bool is_responsive() const override {
        return !is_stuck() && !machine_.journal_stalled();
    }
    [[nodiscard]] bool protects_outputs() const override {
        return !is_stuck() && machine_.status().may_write;
    }

    bool stop(Steady::time_point deadline) override {
        machine_.stop(deadline);
        constexpr Duration margin{1000};
        return stopped_.wait_until(Steady::now() + max_failsafe_time + margin) &&
               machine_.failsafes_set();
    }

private:
    [[nodiscard]] bool is_stuck() const {
        return step_began_.load() < Steady::now() - JournalBatch::stall_time;
    }

    /// Runs `work` on the gate's thread and waits for it, unless the gate has stopped.
    void call(const std::function<void()>& work) {
        Completion done;
        if (machine_.inbox().post([&] {
                work();
                done.notify();
            })) {
            done.wait_until(never);
        }
    }

    void run() {
        pthread_setname_np(pthread_self(), "gate");
        while (!machine_.stopped()) {
            step_began_ = Steady::now();
            const auto next = machine_.step();
            step_began_ = never;
            if (!machine_.stopped()) {
                machine_.inbox().wait_until(next);
            }
        }
        stopped_.notify();
    }

    GateStateMachine machine_;
    // Their work refers to the machine, so they end before it.
    Worker journal_worker_{"journal"};
    Worker buffer_worker_{"events"};
    Worker action_worker_{"actions"};
    std::atomic<Steady::time_point> step_began_{never};
    Completion stopped_;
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
