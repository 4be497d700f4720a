#include "agent/control/controller.hpp"

namespace fieldferry::control {

Controller::Controller(const GateOptions& options, std::function<bool(const EventNote&)> has_event,
                       Clock clock, std::shared_ptr<const config::Settings> settings)
    : add_event_(options.add_event), clock_(std::move(clock)),
      ledger_(*options.journal, {options.add_event, options.flush_events, std::move(has_event)},
              clock_),
      context_{*options.registry,   clock_, ledger_,         inbox_,
               std::move(settings), {},     options.one_shot},
      rules_(context_, agenda_), desk_(context_, agenda_, rules_.restores(), options.act) {
    rules_.configure();
    recover();
    update_rules();
    ledger_.commit();
}

void Controller::submit(Request request, OnReply on_reply) {
    const auto command = std::make_shared<Command>(parse_command(request, wall_clock()));
    const std::size_t bytes = sizeof(Command) +
                              std::min(request.payload.size(), std::size_t{1} << 16U) +
                              command->set.size() * sizeof(config::Assignment) +
                              command->get.size() * sizeof(config::PointRef);
    const auto work = [this, command, on_reply] {
        recover();
        desk_.take(std::move(*command), on_reply);
    };
    if (!inbox_->offer(work, bytes)) {
        const Reply reply = addressed(*command, command->refusal.value_or(rejected(
                                                    "busy", "the agent is stopping, or is flooded "
                                                            "with commands")));
        if (command->writes) {
            add_event_("command", with_outcome(audit_of(*command), reply));
        }
        on_reply(reply);
    }
}

void Controller::reconfigure(std::shared_ptr<const config::Settings> settings) {
    inbox_->post([this, next = std::move(settings)] {
        if (next->interlocks != context_.settings->interlocks) {
            agenda_.interrupt_started(rejected("busy", "the interlocks changed meanwhile"));
        }
        context_.settings = next;
        rules_.configure();
        agenda_.check_waiting();
    });
}

void Controller::set_reachable(bool reachable) {
    inbox_->post([this, reachable] {
        if (!context_.stopping) {
            rules_.set_reachable(reachable);
        }
    });
}

std::vector<AlarmStatus> Controller::alarms() const {
    const std::lock_guard lock(status_mutex_);
    return alarms_;
}

std::vector<Override> Controller::overrides() const {
    const std::lock_guard lock(status_mutex_);
    return overrides_;
}

void Controller::stop(Steady::time_point deadline) {
    inbox_->post([this, deadline] {
        stop_by_ = std::min(stop_by_, deadline);
        if (!std::exchange(context_.stopping, true)) {
            agenda_.interrupt_all(stopping_reply());
            rules_.stop();
        }
    });
}

Steady::time_point Controller::step() {
    for (const Inbox::Work& work : inbox_->take()) {
        work();
    }
    if (!ledger_.recovered() && clock_.reached(recover_at_)) {
        recover();
    }
    update_rules(); // before any task takes its next step
    agenda_.advance();
    update_rules(); // tasks change restores
    rules_.act();
    agenda_.start_due();
    update_rules();

    if (agenda_.empty() && !context_.stopping) {
        ledger_.rest();
    }
    const bool more = ledger_.commit() || agenda_.changed();
    if (context_.stopping && ((agenda_.empty() && !more) || clock_.reached(stop_by_))) {
        shut_down();
    }
    const auto wake = clock_.take_wake();
    return more ? clock_.now() : wake;
}

void Controller::recover() {
    if (const auto notes = ledger_.recover()) {
        rules_.adopt(*notes);
        update_rules();
        ledger_.commit(); // so that the commands that were cut short can be recalled
    } else if (!ledger_.recovered()) {
        constexpr Duration pause{5000};
        recover_at_ = clock_.now() + pause;
        clock_.wake_by(recover_at_);
    }
}

void Controller::update_rules() {
    if (rules_.update()) {
        auto alarms = rules_.alarms();
        auto overrides = rules_.overrides();
        const std::lock_guard lock(status_mutex_);
        alarms_.swap(alarms);
        overrides_.swap(overrides);
    }
}

void Controller::shut_down() {
    inbox_->close();
    for (const Inbox::Work& work : inbox_->take()) {
        work();
    }
    agenda_.abandon_all(stopping_reply());
    while (ledger_.commit()) {
    }
    desk_.close();
    ledger_.settle_events();
    ledger_.commit();
    stopped_ = true;
}

} // namespace fieldferry::control
