#include "agent/control/gate_state_machine.hpp"

namespace fieldferry::control {
namespace {

constexpr Duration time_to_commit{200};
constexpr Duration time_for_other_rules{700};

} // namespace

GateStateMachine::GateStateMachine(const GateOptions& options, GateEnvironment environment,
                                   std::shared_ptr<const config::Settings> settings)
    : on_problems_(options.on_problems), on_alarms_(options.on_alarms),
      clock_(std::move(environment.clock)), ids_(options.identity.run),
      batch_(*options.journal, std::move(environment.journal_thread), *inbox_, clock_, timer_),
      events_(batch_,
              {options.add_event, options.flush_events, std::move(environment.has_event),
               std::move(environment.buffer_thread)},
              *inbox_, clock_, timer_, options.identity.run),
      context_{.registry = *options.registry,
               .clock = clock_,
               .timer = timer_,
               .ids = ids_,
               .journal = batch_,
               .events = events_,
               .inbox = inbox_,
               .settings = std::move(settings),
               .uplinks_stuck = options.uplinks_stuck,
               .one_shot = options.one_shot},
      rules_(context_, scheduler_),
      dispatcher_(context_, scheduler_, rules_.restores(),
                  {options.act, std::move(environment.action_thread), options.add_event}) {}

void GateStateMachine::start() {
    rules_.configure();
    batch_.recover([this](const storage::Notes& notes) {
        events_.load(notes);
        dispatcher_.load(notes);
        rules_.load(notes);
    });
    update_rules();
    inbox_->wake();
}

std::optional<std::string>
GateStateMachine::approve(std::shared_ptr<const config::Settings> settings) {
    auto refusal = rules_.approve(std::move(settings));
    inbox_->wake();
    return refusal;
}

bool GateStateMachine::reconfigure(std::shared_ptr<const config::Settings> settings,
                                   const polling::RegistryChange& registry) {
    if (context_.stopping) {
        return false;
    }
    // First withdraw the jobs that were planned with the old settings.
    const bool all = settings->interlocks != context_.settings->interlocks;
    scheduler_.replan(
        [&](const std::string& device) { return all || registry.replaced.contains(device); });

    context_.settings = std::move(settings);
    context_.approved.reset();
    rules_.restores().follow_reload();
    registry.apply();
    rules_.configure();
    update_rules();
    scheduler_.check_waiting();
    inbox_->wake();
    return true;
}

void GateStateMachine::set_reachable(bool reachable) {
    inbox_->post([this, reachable] {
        if (!context_.stopping) {
            rules_.set_reachable(reachable);
        }
    });
}

GateStateMachine::Status GateStateMachine::status() const {
    const std::lock_guard lock(status_mutex_);
    return status_;
}

void GateStateMachine::stop(Steady::time_point deadline) {
    inbox_->post([this, deadline] {
        stop_by_ = std::min(stop_by_, deadline - time_to_commit);
        if (!std::exchange(context_.stopping, true)) {
            failsafes_by_ = clock_.now() + Gate::max_failsafe_time;
            scheduler_.interrupt_all(stopping_reply());
            rules_.stop();
        }
    });
}

Steady::time_point GateStateMachine::step() {
    inbox_->run_all();
    update_rules(); // before any task takes its next step
    bool more = dispatcher_.receive();
    if (commit_by_ == never) {
        scheduler_.advance();
        update_rules(); // tasks change restores
        rules_.act();
        scheduler_.start_due();
        update_rules();
        more = more || scheduler_.changed();
    }
    const bool quiet = scheduler_.empty() && !context_.stopping;
    events_.confirm(quiet ? EventJournal::Confirm::when_due : EventJournal::Confirm::if_full);
    more = batch_.commit() || more || batch_.stalled() != stall_reported_;
    if (quiet) {
        batch_.do_housekeeping();
    }
    if (context_.stopping && commit_by_ == never && writes_have_ended()) {
        end_writes();
        more = true;
    } else if (commit_by_ != never) {
        events_.confirm(EventJournal::Confirm::now);
        const bool stored = batch_.idle() && events_.idle() && !more;
        if (stored || timer_.due_or_arm(commit_by_)) {
            shut_down();
        }
    }
    const auto wake = timer_.take();
    return more ? clock_.now() : wake;
}

void GateStateMachine::update_rules() {
    const bool stalled = batch_.stalled();
    const bool stall_changed = std::exchange(stall_reported_, stalled) != stalled;
    if (!rules_.update() && !stall_changed) {
        return;
    }
    Status status{rules_.alarms(), rules_.overrides(), rules_.problems(), rules_.may_write(),
                  rules_.controls()};
    if (stalled) {
        status.problems.emplace_back("the disk does not answer, so commands are rejected and "
                                     "reloads wait; local rules still run");
    }
    const bool problems_changed = status.problems != status_.problems;
    const bool alarms_changed = status.alarms != status_.alarms;
    {
        const std::lock_guard lock(status_mutex_);
        std::swap(status_, status);
    }
    if (problems_changed) {
        on_problems_();
    }
    if (alarms_changed) {
        on_alarms_();
    }
}

bool GateStateMachine::writes_have_ended() {
    if (rules_.stop_failsafes_pending()) {
        waited_for_failsafes_ = true;
        return timer_.due_or_arm(failsafes_by_);
    }
    if (std::exchange(waited_for_failsafes_, false)) {
        // The other rules on a device that answers only now get their write too.
        stop_by_ = std::max(stop_by_, std::min(failsafes_by_, clock_.now() + time_for_other_rules));
    }
    return (scheduler_.empty() && !scheduler_.changed()) || timer_.due_or_arm(stop_by_);
}

void GateStateMachine::end_writes() {
    scheduler_.abandon_all(stopping_reply());
    failsafes_set_ = rules_.report_stop_failsafes();
    dispatcher_.close_queue();
    commit_by_ = std::max(clock_.now(), stop_by_) + time_to_commit;
}

void GateStateMachine::shut_down() {
    inbox_->close();
    inbox_->run_all();
    batch_.close();
    do {
        dispatcher_.receive();
    } while (batch_.commit() || !dispatcher_.idle());
    dispatcher_.close();
    stopped_ = true;
}

} // namespace fieldferry::control
