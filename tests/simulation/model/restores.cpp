// The restore of each physical output. The wire does not always show which command made a write,
// or whether a restore was cancelled, so the model keeps every possibility.
#include <algorithm>

#include "tests/simulation/model/facts.hpp"

namespace fieldferry::sim {
namespace {

/// What a command may have done to the restore, at one time.
struct Effect {
    Time time{0};
    const Command* command = nullptr;
    bool certain = false;
    bool written = true; ///< otherwise it is only in the journal, and a crash brings it out
    Period due;          ///< of a timed write
};

/// When the agent knew the outcome of the write, and started the timer.
Time outcome_known(const Facts& facts, const Order& order, const Write& write) {
    const Time latest =
        std::min(order.command->replied, facts.history.runs[order.command->run].ended);
    return order.command->succeeded() && !facts.disk_trouble.overlaps({write.time(), latest})
               ? latest
               : std::min(latest, write.last->busy.to +
                                      facts.traffic.time_to_act(
                                          facts.outputs.at(write.first->location).output->point,
                                          {write.time(), latest}));
}

std::vector<Effect> effects_of_commands(const Facts& facts, const OutputFacts& output) {
    struct Match {
        const Order* order;
        const Write* first;
        const Write* last;
    };
    std::vector<Effect> effects;
    std::vector<Match> matches;

    for (const Order& order : output.orders) {
        const Command& command = *order.command;
        Match match{&order, nullptr, nullptr};
        for (auto write = std::ranges::lower_bound(output.writes, command.sent, {}, &Write::time);
             write != output.writes.end() && write->time() <= order.window.to; ++write) {
            if (order.explains(*write)) {
                match.first = match.first != nullptr ? match.first : &*write;
                match.last = &*write;
            }
        }
        if (match.first != nullptr) {
            matches.push_back(match);
        } else {
            const Time end = std::min(command.replied, facts.history.runs[command.run].ended);
            const Time duration = command.duration.value_or(0s);
            effects.push_back({end, &command, false, false, {command.sent, end + duration}});
        }
    }
    for (const Match& match : matches) {
        const Command& command = *match.order->command;
        const Write& write = *match.last;
        const bool alone = std::ranges::none_of(matches, [&](const Match& other) {
            return &other != &match && other.first <= match.last && match.first <= other.last;
        });
        const bool no_rule =
            std::ranges::none_of(facts.demands[output.output->point], [&](const Demand& rule) {
                return rule.in_force.may.overlaps(match.order->window);
            });
        const Raw before = output.output->value_at(write.time() - 1ns);
        // A timed write that changed the output needs its restore, whatever the reply says.
        const bool changed = command.duration && match.first == match.last && no_rule &&
                             output.output->value_at(write.last->busy.from) != before;
        // The server may have left out a panel's write, because a rule had just made it.
        const bool certain = alone && !match.order->repeated && !match.order->ambiguous &&
                             (!command.slot || no_rule) && (command.succeeded() || changed);
        const bool half_written = write.first != write.last && write.first->applied &&
                                  write.last->outcome == Exchange::Outcome::refused;
        const Time duration = command.duration.value_or(0s);
        const Period due{match.first->time() + (command.succeeded() ? duration : 0s),
                         outcome_known(facts, *match.order, write) +
                             (half_written ? 0s : duration)};
        if (match.first != match.last) {
            effects.push_back({match.first->time(), &command, false, true, due});
        }
        effects.push_back({write.time(), &command, certain, true, due});
    }
    std::ranges::stable_sort(effects, {}, &Effect::time);
    return effects;
}

class RestoreTracker {
public:
    RestoreTracker(const Facts& facts, OutputFacts& output)
        : facts_(facts), output_(output), point_(output.output->point),
          control_(facts.control_of(point_)) {
        if (control_ != nullptr) {
            find_let_go();
        }
    }

    /// When each value is due.
    std::map<Raw, Truth> track() {
        const std::vector<Effect> effects = effects_of_commands(facts_, output_);
        auto effect = effects.begin();
        auto run = facts_.history.runs.begin() + 1;
        for (const Time step : steps_for(facts_, *output_.output)) {
            // In this order, since the earlier run ended more than a step before.
            for (; run != facts_.history.runs.end() && run->started <= step; ++run) {
                pass_time(run->started);
                restart(*run);
            }
            for (; effect != effects.end() && effect->time <= step; ++effect) {
                pass_time(effect->time);
                apply(*effect);
            }
            pass_time(step);
            if (control_ != nullptr && facts_.running.contains(step)) {
                let_control_act({step - model_step, step + model_step});
            }
            if (!pending_.empty() && facts_.running.contains(step)) {
                let_rules_act(step);
            }
        }
        return std::move(due_);
    }

private:
    struct Pending {
        Period due;          ///< at some time in this period
        Time stored_due{0};  ///< after a crash, as early as this
        Time possible_at{0}; ///< in `stored_`
        Time met_since = forever;
    };
    using Possibilities = std::map<Raw, Pending>;

    static void merge(Possibilities& into, Raw value, const Pending& pending) {
        Pending& each = into.try_emplace(value, pending).first->second;
        each = {{std::min(each.due.from, pending.due.from), std::max(each.due.to, pending.due.to)},
                std::min(each.stored_due, pending.stored_due),
                std::max(each.possible_at, pending.possible_at)};
    }

    void pass_time(Time now) {
        for (auto& [value, pending] : pending_) {
            due_[value].may.add({std::max(now_, pending.due.from - reaction_time), now});
            output_.restore_pending.may.add({now_, now});
            if (!may_be_none_) {
                output_.restore_pending.must.add({now_, now});
            }
            if (!may_be_none_ && pending_.size() == 1) {
                due_[value].must.add({std::max(now_, pending.due.to), now});
            }
            pending.possible_at = now;
            merge(stored_, value, pending);
        }
        now_ = now;
    }

    void apply(const Effect& effect) {
        const Command& command = *effect.command;
        held_since_ = forever;
        Possibilities next;
        if (command.duration) {
            const Pending pending{
                effect.due, std::min(effect.due.from, command.sent + *command.duration), now_};
            // A renewal keeps the value to restore.
            for (const auto& entry : pending_) {
                merge(next, entry.first, pending);
            }
            if (may_be_none_ || !effect.certain) {
                for (const Raw value : output_.output->values_in({command.sent, now_ - 1ns})) {
                    merge(next, value, pending);
                }
            }
        }
        if (effect.certain) {
            pending_ = std::move(next);
            may_be_none_ = !command.duration;
            if (command.duration) {
                stored_.clear();
                none_stored_at_ = -forever;
            }
            return;
        }
        for (const auto& [value, pending] : next) {
            merge(effect.written ? pending_ : stored_, value, pending);
        }
        if (!command.duration) {
            may_be_none_ = may_be_none_ || effect.written;
            none_stored_at_ = now_;
        }
    }

    void restart(const Run& run) {
        const Time stored = facts_.stored_until(run.started);
        std::erase_if(stored_,
                      [&](const auto& entry) { return entry.second.possible_at < stored; });
        may_be_none_ = may_be_none_ || none_stored_at_ >= stored;
        for (auto& [value, pending] : stored_) {
            pending.due.from = std::min(pending.due.from, pending.stored_due);
            if (run.after_reboot) {
                pending = {{run.started, run.started}, run.started, pending.possible_at};
            }
        }
        pending_ = stored_;
        if (!output_.configured.may.contains(run.started)) {
            pending_.clear();
            may_be_none_ = true;
        }
    }

    void find_let_go() {
        for (const ControlledOutput& each : control_->outputs) {
            if (each.location == output_.output->location) {
                lets_go_ = (control_->enabled.may - control_->enabled.must) & each.driven;
            }
        }
    }

    /// An enabled control decides at the end of a timed write. One that lets go restores to off.
    void let_control_act(Period around) {
        if (!control_->enabled.may.overlaps(around)) {
            return;
        }
        for (const auto& entry : Possibilities{pending_}) {
            merge(pending_, 0, entry.second);
            may_be_none_ = may_be_none_ || entry.second.due.from <= around.to;
        }
        if (control_->enabled.must.covers(around)) {
            std::erase_if(pending_, [&](const auto& entry) {
                return entry.first != 0 || entry.second.due.to < around.from;
            });
        }
        if (lets_go_.overlaps(around) && may_be_none_) {
            merge(pending_, 0, {around, around.from, now_});
        }
    }

    /// Whether the agent has had the time to see that the output is right.
    bool confirmed(Time& since, bool is_right, Raw value) const {
        is_right = is_right && facts_.working.contains(now_) &&
                   !facts_.blocked(output_, value, {now_ - model_step, now_});
        since = is_right ? std::min(since, now_) : forever;
        return is_right && now_ - since > facts_.traffic.time_to_act(point_, {since, now_});
    }

    void let_rules_act(Time now) {
        const Period step{now - model_step, now};
        const Raw value = output_.output->value_at(now);
        bool other_rule = false;
        for (const Demand& demand : facts_.demands[point_]) {
            if (demand.priority != Demand::Priority::control &&
                demand.in_force.may.overlaps({step.from, now + model_step})) {
                other_rule = may_be_none_ = true;
                // What a rule switches off stays to be switched off, even if the rule ends first.
                if (demand.priority > Demand::Priority::restore && demand.value == 0) {
                    merge(pending_, 0, {step, step.from, now});
                }
            }
        }
        const Demand* rule = other_rule ? facts_.required(output_, now) : nullptr;
        if (confirmed(held_since_,
                      rule != nullptr && rule->priority != Demand::Priority::control &&
                          rule->value == value,
                      value) ||
            !output_.configured.may.contains(now)) {
            pending_.clear();
            may_be_none_ = true;
        }
        for (auto each = pending_.begin(); each != pending_.end();) {
            const Raw wanted = each->first;
            Pending& pending = each->second;
            const bool interlocked = wanted != 0 && facts_.interlock_blocks[point_].overlaps(step);
            if (pending.due.from <= now + model_step && (wanted == value || interlocked)) {
                may_be_none_ = true;
            }
            const bool met = wanted == value && pending.due.to <= now && !other_rule &&
                             (wanted == 0 || !waits_for_alarm(now));
            each = confirmed(pending.met_since, met, value) ? pending_.erase(each) : ++each;
        }
    }

    [[nodiscard]] bool waits_for_alarm(Time now) const {
        return std::ranges::any_of(facts_.alarms, [&](const AlarmFacts& alarm) {
            return alarm.undecided.may.contains(now);
        });
    }

    const Facts& facts_;
    OutputFacts& output_;
    const std::size_t point_;
    const ControlFacts* control_;
    Periods lets_go_; ///< the control may be disabled while it drives the output

    Time now_{0};
    Possibilities pending_;
    bool may_be_none_ = true;
    Possibilities stored_; ///< what the journal may hold
    Time none_stored_at_ = -forever;
    Time held_since_ = forever;
    std::map<Raw, Truth> due_;
};

} // namespace

void model_restores(Facts& facts) {
    std::vector<Demand> restores;
    for (auto& [location, output] : facts.outputs) {
        const ControlFacts* control = facts.control_of(output.output->point);
        const Truth controlled = control != nullptr ? control->enabled : Truth{};
        if ((control == nullptr || !output.configured.may.overlaps({})) &&
            std::ranges::none_of(output.orders, [](const Order& order) {
                return order.command->duration.has_value();
            })) {
            continue;
        }
        for (const auto& [value, due] : RestoreTracker{facts, output}.track()) {
            restores.push_back({.rule = "a restore",
                                .priority = Demand::Priority::restore,
                                .point = output.output->point,
                                .value = value,
                                .in_force = {(due.may & facts.running) - controlled.must,
                                             (due.must & facts.working) - controlled.may},
                                .only_at = location});
        }
    }
    for (Demand& restore : restores) {
        facts.add_demand(std::move(restore));
    }
}

} // namespace fieldferry::sim
