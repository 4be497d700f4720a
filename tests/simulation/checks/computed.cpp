// A setting has a value that was asked for, and keeps it once its command is `ok`. A formula gives
// the last reading of its input, and never a number for one that is bad or old.
#include <algorithm>

#include "tests/simulation/checks/verdict.hpp"

namespace fieldferry::sim {
namespace {

const Coverage settings_written{"settings written"};
const Coverage settings_timed{"settings written with `for`"};
const Coverage settings_out_of_range{"settings asked for a value out of range"};
const Coverage settings_reloaded{"written settings kept through a reload"};
const Coverage settings_restarted{"written settings kept through a stop"};
const Coverage settings_crashed{"written settings kept through a crash"};
const Coverage formula_values{"values of formulas"};
const Coverage formula_errors{"formulas with a bad input"};

bool may_have(const std::map<Raw, Periods>& values, const PublishedReading& reading) {
    const auto found = values.find(reading.value);
    return found != values.end() && found->second.overlaps({reading.requested, reading.published});
}

void check_setting_commands(const Facts& facts, const Site::Setting& setting, Verdict& verdict) {
    for (const Command& command : facts.history.commands) {
        if (command.device != Site::computed_device || command.set.front().point != setting.name) {
            continue;
        }
        const bool in_range = setting.accepts(command.set.front().value);
        const Period open{command.sent, facts.end_of(command)};
        settings_written.count(command.succeeded());
        settings_timed.count(command.succeeded() && command.duration);
        settings_out_of_range.count(!in_range && command.replies > 0);
        // A panel may get a refusal again, for 30 s.
        const Period before{open.from - (command.slot ? 30s : 0s), open.to};
        const bool undisturbed = facts.working.covers({before.from, before.to + reaction_time}) &&
                                 !facts.disk_trouble.overlaps(before) &&
                                 !facts.reloading.overlaps(before);
        if (command.succeeded() ? !in_range : in_range && undisturbed) {
            verdict.fail({"wrong reply for a setting", open.to,
                          fmt::format("the command {} for {} ended as {} {}", command.id,
                                      command.set.front().value, to_string(command.reply.status),
                                      command.reply.code)});
        }
    }
}

void check_setting(const Facts& facts, std::size_t index, Verdict& verdict) {
    const Site::Setting& setting = facts.site.settings[index];
    check_setting_commands(facts, setting, verdict);
    Time last = 0s;
    for (const PublishedReading& reading : facts.readings[facts.of_setting(index)]) {
        if (!may_have(facts.settings[index], reading)) {
            verdict.fail({"setting has a wrong value", reading.published,
                          fmt::format("{} is {}, which nobody has asked for, or which was replaced",
                                      setting.name, reading.value)});
        }
        const Period gap{std::exchange(last, reading.published), reading.published};
        if (reading.value == setting.initial) {
            continue;
        }
        settings_reloaded.count(facts.reloading.first_from(gap.from) > gap.from &&
                                facts.reloading.overlaps(gap));
        for (const Run& run : facts.history.runs) {
            (run.killed ? settings_crashed : settings_restarted).count(gap.contains(run.ended));
        }
    }
    if (const Time time = facts.errors[facts.of_setting(index)].first_from(0s); time != forever) {
        verdict.fail({"setting has a wrong value", time, setting.name + " has an error"});
    }
}

void check_formula(const Facts& facts, std::size_t index, Verdict& verdict) {
    const std::size_t sensor = facts.site.formulas[index];
    const std::size_t device = facts.site.points[sensor].device;
    const Input input = facts.input(sensor);
    for (const PublishedReading& reading : facts.readings[facts.of_formula(index)]) {
        formula_values.count();
        if (!may_have(input.values, reading)) {
            verdict.fail(
                {"formula has a wrong value", reading.published,
                 fmt::format("{} is {}, which is no current reading of {}", formula_name(index),
                             reading.value, facts.site.full_name(sensor)),
                 device});
        }
    }
    for (const Period& error : facts.errors[facts.of_formula(index)]) {
        formula_errors.count();
        if (!input.bad.overlaps({error.from - reaction_time, error.to})) {
            verdict.fail({"formula fails on a good input", error.to,
                          formula_name(index) + " has an error", device});
        }
    }
}

/// It waits for its inputs for half an interval, or for 1 s after a start.
void check_computed_polls(const Facts& facts, Verdict& verdict) {
    const std::size_t first = facts.of_setting(0);
    const Input input = facts.input(first);
    const Time bound = input.interval + std::max<Time>(input.interval / 2, 1s) + 2 * reaction_time;
    for (const Period& gap : facts.working - facts.reloading - input.seen - facts.errors[first]) {
        if (std::min(gap.to, facts.history.end) - gap.from > bound) {
            verdict.fail({"computed device not polled", gap.from + bound,
                          "it has had no sample since " + seconds(gap.from)});
        }
    }
}

void check_computed(const Facts& facts, Verdict& verdict) {
    for (std::size_t index = 0; index < facts.site.settings.size(); ++index) {
        check_setting(facts, index, verdict);
    }
    for (std::size_t index = 0; index < facts.site.formulas.size(); ++index) {
        check_formula(facts, index, verdict);
    }
    if (facts.site.has_computed_device()) {
        check_computed_polls(facts, verdict);
    }
}

const Registered<Check> computed{"computed points", {check_computed}};

} // namespace
} // namespace fieldferry::sim
