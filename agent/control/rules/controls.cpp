#include "agent/control/rules/controls.hpp"

#include <algorithm>

#include "agent/devices/scaling.hpp"

namespace fieldferry::control {
namespace {

using NamedNote = std::pair<std::string, ControlNote>;

/// Steady times start again at a reboot. An output has then rested at least since the boot.
void forget_times(ControlState& state) {
    state.bad_since.reset();
    for (OutputState& output : state.outputs) {
        output.started_at.reset();
        if (output.stopped_at) {
            output.stopped_at = Steady::time_point{};
        }
    }
}

/// The note under the control's name, or else one for any of its outputs whose control is gone.
const NamedNote* predecessor_of(const config::ControlSettings& control,
                                std::span<const NamedNote> notes, const config::Settings& site) {
    auto found = std::ranges::find(notes, control.name, &NamedNote::first);
    if (found == notes.end()) {
        found = std::ranges::find_if(notes, [&](const NamedNote& note) {
            const auto has_its_name = [&](const auto& other) { return other->name == note.first; };
            const auto is_shared = [&](const ControlNote::Output& output) {
                return std::ranges::count(control.outputs, output.point) > 0;
            };
            return std::ranges::none_of(site.controls, has_its_name) &&
                   std::ranges::any_of(note.second.outputs, is_shared);
        });
    }
    return found != notes.end() ? &*found : nullptr;
}

ControlNote inherited_note(const config::ControlSettings& control, std::span<const NamedNote> notes,
                           const NamedNote* predecessor) {
    ControlNote note{predecessor != nullptr ? predecessor->second.state : ControlState{}};
    ControlState& state = note.state;
    const auto turn = std::exchange(state.turn, std::nullopt);
    state.outputs.assign(control.outputs.size(), {});
    for (std::size_t i = 0; i < control.outputs.size(); ++i) {
        note.outputs.push_back({control.outputs[i]});
        for (const NamedNote& old : notes) {
            const auto& outputs = old.second.outputs;
            const auto same =
                std::ranges::find(outputs, control.outputs[i], &ControlNote::Output::point);
            if (same == outputs.end()) {
                continue;
            }
            const auto index = static_cast<std::size_t>(same - outputs.begin());
            note.outputs[i] = *same;
            state.outputs[i] = old.second.state.outputs[index];
            state.turn = &old == predecessor && turn == index ? i : state.turn;
        }
    }
    return note;
}

} // namespace

void Controls::configure() {
    Notes notes;
    for (const Control& control : controls_) {
        notes.emplace_back(control.settings().name, control.note());
    }
    follow_outputs(notes);
    rebuild(notes);
}

void Controls::load(const storage::Notes& stored) {
    Notes notes = decode_all<ControlNote>(stored);
    for (auto& [name, note] : notes) {
        if (!context_.clock.same_boot(note.boot)) {
            forget_times(note.state);
        }
    }
    follow_outputs(notes);
    // If the journal could not be read at first, the controls know better by now.
    if (std::ranges::none_of(controls_, &Control::evaluated)) {
        rebuild(notes);
    }
    changed_ = true;
}

void Controls::follow_outputs(Notes& notes) {
    for (auto& [name, note] : notes) {
        if (std::ranges::none_of(context_.settings->controls, [&name = name](const auto& control) {
                return control->name == name;
            })) {
            context_.journal.erase<ControlNote>(name);
        }
        for (std::size_t i = 0; i < note.outputs.size(); ++i) {
            ControlNote::Output& output = note.outputs[i];
            const OutputState& state = note.state.outputs[i];
            const Restore off = switch_off_restore(name, output, context_.clock.now());
            const auto located = locate(off, *context_.settings, context_.registry);
            if (note.state.enabled && state.driven && output.physical && (located || state.on)) {
                restores_.switch_off(located.value_or(off));
            }
            output = located ? ControlNote::Output{located->point, located->output}
                             : ControlNote::Output{};
        }
    }
}

void Controls::rebuild(const Notes& notes) {
    const std::list<Control> before = std::exchange(controls_, {});
    outputs_.clear();
    for (const auto& settings : context_.settings->controls) {
        const NamedNote* predecessor = predecessor_of(*settings, notes, *context_.settings);
        const auto earlier = std::ranges::find_if(before, [&](const Control& control) {
            return predecessor != nullptr && control.settings().name == predecessor->first;
        });
        ControlNote note = inherited_note(*settings, notes, predecessor);
        note.boot = context_.clock.boot;
        Control& control =
            controls_.emplace_back(context_, formulas_, restores_, settings, std::move(note),
                                   earlier != before.end() ? &*earlier : nullptr);
        for (std::size_t i = 0; i < settings->outputs.size(); ++i) {
            outputs_[settings->outputs[i]] = {&control, i};
        }
    }
    changed_ = true;
}

std::optional<std::string> Controls::conflict_with(const config::Settings& settings) const {
    for (const Control& control : controls_) {
        if (auto conflict = control.conflict_with(settings)) {
            return conflict;
        }
    }
    return std::nullopt;
}

void Controls::on_update(const config::PointRef& point) {
    if (const auto found = outputs_.find(point); found != outputs_.end()) {
        found->second.control->refresh();
    }
}

void Controls::device_changed(const std::string& device, bool online) {
    for (auto each = outputs_.lower_bound({device, ""});
         each != outputs_.end() && each->first.device == device; ++each) {
        if (online) {
            each->second.control->device_online(each->second.index);
        }
        each->second.control->refresh();
        changed_ = true;
    }
}

void Controls::on_write(const WriteReport& report) {
    if (const auto found = outputs_.find(report.point); found != outputs_.end()) {
        const auto on = report.value ? std::optional{devices::is_on(*report.value)} : std::nullopt;
        found->second.control->written(found->second.index, on, report.verified);
    }
    changed_ = changed_ || report.moved; // the notes have the address
}

void Controls::on_failure(const config::PointRef& point, const TaskResult& result) {
    if (const auto found = outputs_.find(point); found != outputs_.end()) {
        found->second.control->write_failed(found->second.index, result.offline);
    }
}

bool Controls::update() {
    bool changed = std::exchange(changed_, false);
    for (Control& control : controls_) {
        changed = control.update() || changed;
    }
    if (changed) {
        context_.controlled.clear();
        for (const auto& [point, output] : outputs_) {
            if (output.control->enabled()) {
                context_.controlled.emplace(point, output.control->settings().name);
            }
        }
    }
    return changed;
}

void Controls::merge_into(Demands& demands) {
    for (Control& control : controls_) {
        control.merge_into(demands, may_forbid_);
    }
}

bool Controls::is_on(const config::PointRef& point) const {
    const Output& output = outputs_.at(point);
    return output.control->note().state.outputs[output.index].on;
}

std::vector<ControlStatus> Controls::status() const {
    std::vector<ControlStatus> all;
    all.reserve(controls_.size());
    for (const Control& control : controls_) {
        all.push_back(control.status());
    }
    return all;
}

} // namespace fieldferry::control
