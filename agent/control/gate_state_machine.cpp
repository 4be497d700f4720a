#include "agent/control/gate_state_machine.hpp"

namespace fieldferry::control {

GateStateMachine::GateStateMachine(const GateOptions& options,
                                   std::function<bool(const EventNote&)> has_event, Clock clock,
                                   std::uint64_t run_id,
                                   std::shared_ptr<const config::Settings> settings)
    : add_event_(options.add_event), clock_(std::move(clock)), ids_(run_id),
      batch_(*options.journal, {options.add_event, options.flush_events, std::move(has_event)},
             clock_, timer_, run_id),
      context_{*options.registry,   clock_, timer_,          ids_, batch_, inbox_,
               std::move(settings), {},     options.one_shot},
      rules_(context_, scheduler_),
      dispatcher_(context_, scheduler_, rules_.restores(), options.act) {
    rules_.configure();
    recover();
    update_rules();
    batch_.commit();
}

void GateStateMachine::submit(Request request, OnReply on_reply) {
    const auto command = std::make_shared<Command>(parse_command(request, clock_.wall(), ids_));
    const std::size_t bytes = sizeof(Command) +
                              std::min(request.payload.size(), std::size_t{1} << 16U) +
                              command->set.size() * sizeof(config::Assignment) +
                              command->get.size() * sizeof(config::PointRef);
    const auto work = [this, command, on_reply] {
        recover();
        dispatcher_.dispatch(std::move(*command), on_reply);
    };
    if (!inbox_->offer(work, bytes)) {
        const Reply reply = with_id_and_time(
            *command, clock_.wall(),
            command->refusal.value_or(
                rejected("busy", "the agent is stopping, or has too many commands waiting")));
        if (command->writes) {
            add_event_("command", with_outcome(audit_fields(*command), reply));
        }
        on_reply(reply);
    }
}

void GateStateMachine::reconfigure(std::shared_ptr<const config::Settings> settings) {
    inbox_->post([this, next = std::move(settings)] {
        if (next->interlocks != context_.settings->interlocks) {
            scheduler_.interrupt_started(
                rejected("busy", "the interlocks changed while the command was running"));
        }
        context_.settings = next;
        rules_.configure();
        scheduler_.check_waiting();
    });
}

void GateStateMachine::set_reachable(bool reachable) {
    inbox_->post([this, reachable] {
        if (!context_.stopping) {
            rules_.set_reachable(reachable);
        }
    });
}

std::vector<AlarmStatus> GateStateMachine::alarms() const {
    const std::lock_guard lock(status_mutex_);
    return alarms_;
}

std::vector<Override> GateStateMachine::overrides() const {
    const std::lock_guard lock(status_mutex_);
    return overrides_;
}

void GateStateMachine::stop(Steady::time_point deadline) {
    inbox_->post([this, deadline] {
        stop_by_ = std::min(stop_by_, deadline);
        if (!std::exchange(context_.stopping, true)) {
            scheduler_.interrupt_all(stopping_reply());
            rules_.stop();
        }
    });
}

Steady::time_point GateStateMachine::step() {
    inbox_->run_all();
    if (!batch_.recovered() && timer_.due_or_arm(recover_at_)) {
        recover();
    }
    update_rules(); // before any task takes its next step
    scheduler_.advance();
    update_rules(); // tasks change restores
    rules_.act();
    scheduler_.start_due();
    update_rules();

    if (scheduler_.empty() && !context_.stopping) {
        batch_.do_housekeeping();
    }
    const bool more = batch_.commit() || scheduler_.changed();
    if (context_.stopping && ((scheduler_.empty() && !more) || timer_.due_or_arm(stop_by_))) {
        shut_down();
    }
    const auto wake = timer_.take();
    return more ? clock_.now() : wake;
}

void GateStateMachine::recover() {
    if (const auto notes = batch_.recover()) {
        rules_.load(*notes);
        update_rules();
        batch_.commit(); // so that duplicates of interrupted commands find their outcome
    } else if (!batch_.recovered()) {
        constexpr Duration pause{5000};
        recover_at_ = clock_.now() + pause;
        timer_.arm(recover_at_);
    }
}

void GateStateMachine::update_rules() {
    if (rules_.update()) {
        auto alarms = rules_.alarms();
        auto overrides = rules_.overrides();
        const std::lock_guard lock(status_mutex_);
        alarms_.swap(alarms);
        overrides_.swap(overrides);
    }
}

void GateStateMachine::shut_down() {
    inbox_->close();
    inbox_->run_all();
    scheduler_.abandon_all(stopping_reply());
    while (batch_.commit()) {
    }
    dispatcher_.close();
    batch_.confirm_events();
    batch_.commit();
    stopped_ = true;
}

} // namespace fieldferry::control
