#include "agent/control/tasks/write_restores.hpp"

#include "agent/devices/scaling.hpp"

namespace fieldferry::control {

tl::expected<Restore, Reply> value_to_restore(const GateContext& context, const Restores& restores,
                                              const WriteStep& step, const std::string& name,
                                              FreshRead& read) {
    std::optional<Restore> restore = restores.find(step.output);
    if (!restore) {
        const auto raw = read.raw(step.target);
        if (!raw) {
            return tl::unexpected(failure_reply(name + " has no value to restore", raw.error()));
        }
        const auto back = devices::prepare_raw_write(*step.point, *raw);
        if (!back) {
            return tl::unexpected(
                rejected("out_of_range", "`for` could not restore the current value (" +
                                             back.error().message + ')'));
        }
        restore = Restore{step.target, step.output, back->raw, back->expected};
    }
    if (context.controlled.contains(step.target)) { // see `Restores::merge_into`
        restore->raw = restore->value = false;
    }
    if (context.approved && !locate(*restore, *context.approved, context.registry)) {
        return tl::unexpected(
            rejected("busy", name + ": a change of the configuration is being applied, and `for` "
                                    "could not restore this output afterwards"));
    }
    return *restore;
}

std::optional<Restore> restore_after(const Restores& restores, const WriteStep& step,
                                     const WriteProgress& progress, WriteEffect effect,
                                     std::optional<Duration> duration) {
    std::optional<Restore> before = restores.find(step.output);
    if (effect == WriteEffect::none) {
        return before;
    }
    if (std::optional<Restore> restore = progress.previous; restore && duration) {
        // Half of a value is one that nobody asked for, so it does not stay for the time.
        const bool torn = progress.attempt.write.partial && effect == WriteEffect::missed;
        restore->length = *duration;
        restore->control.clear();
        restore->due = progress.at + (torn ? Duration{0} : restore->length);
        return restore;
    }
    // A plain `set` cancels the restore. If the effect is unknown, keep a restore that can only
    // switch off or write the requested value.
    const bool harmless =
        before && (!devices::is_on(before->value) || same_value(before->value, step.expected));
    const bool keep = effect == WriteEffect::missed || (effect == WriteEffect::unknown && harmless);
    return keep ? before : std::nullopt;
}

} // namespace fieldferry::control
