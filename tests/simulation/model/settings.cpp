// The values that each setting may have, from the commands and their replies alone.
#include <algorithm>
#include <set>

#include "tests/simulation/model/facts.hpp"

namespace fieldferry::sim {
namespace {

/// A command's write, or its restore.
struct SettingChange {
    const Command* command = nullptr;
    bool is_restore = false;
    std::set<Raw> values; ///< one of these
    Period when;          ///< it is made in this period, if at all
    bool certain = false; ///< it is made, and on disk at the end of `when`
};

class SettingModel {
public:
    SettingModel(const Facts& facts, const Site::Setting& setting) : facts_(facts) {
        changes_.push_back({.values = {setting.initial}, .when = {-1s, -1s}});
        for (const Command& command : facts.history.commands) {
            if (command.device != Site::computed_device ||
                command.set.front().point != setting.name ||
                !setting.accepts(command.set.front().value)) {
                continue;
            }
            if (!command.declined()) {
                add(command);
            } else if (stored_after(command.replied) > facts.history.runs[command.run].ended) {
                // The journal may have only its beginning, so that the next run takes it as
                // unknown.
                may_cancel_restores(command);
            }
        }
    }

    [[nodiscard]] std::map<Raw, Periods> values() const {
        std::map<Raw, Periods> found;
        for (const SettingChange& change : changes_) {
            const Period period = possible(change);
            for (const Raw value : change.values) {
                found[value].add(period);
            }
        }
        return found;
    }

private:
    [[nodiscard]] bool replaces(const SettingChange& later, const SettingChange& earlier) const {
        if (later.command == earlier.command) {
            return later.is_restore && !earlier.is_restore;
        }
        // A command cancels a restore. A panel's write may have been left out, and then does not.
        const bool cancels = earlier.is_restore && !later.is_restore && !later.command->slot;
        return later.when.from > (cancels ? facts_.end_of(*earlier.command) : earlier.when.to);
    }

    [[nodiscard]] Period possible(const SettingChange& change) const {
        Period period{change.when.from, forever};
        for (const SettingChange& other : changes_) {
            if (other.certain && replaces(other, change)) {
                period.to = std::min(period.to, other.when.to);
            }
        }
        return period;
    }

    /// The first time by which the agent has acted on what was due at `time`, and stored that.
    [[nodiscard]] Time stored_after(Time time) const {
        constexpr Time to_act_and_store = 1s;
        return ((facts_.working - facts_.disk_trouble) & Periods{{time, forever}})
            .delayed(to_act_and_store)
            .first_from(time);
    }

    void may_cancel_restores(const Command& command) {
        for (SettingChange& change : changes_) {
            change.certain =
                change.certain && !(change.is_restore && change.when.to >= command.sent);
        }
    }

    void add(const Command& command) {
        const Period open{command.sent, facts_.end_of(command)};
        std::set<Raw> previous;
        bool renews = false;
        for (SettingChange& change : changes_) {
            if (!change.is_restore || change.when.to < open.from ||
                possible(change).to < open.from) {
                continue;
            }
            // The restore may still be pending.
            if (command.duration) {
                previous.insert(change.values.begin(), change.values.end());
                renews = renews || (change.certain && change.command->replied < open.from &&
                                    open.to < change.when.from);
            }
            change.certain = false;
        }
        for (const SettingChange& change : changes_) {
            if (const Period period =
                    command.duration && !renews ? possible(change) : Period{forever};
                period.from <= period.to && period.overlaps(open)) {
                previous.insert(change.values.begin(), change.values.end());
            }
        }
        // The server leaves out a value that the setting has, which may not be on disk yet.
        const bool stored = !command.slot || stored_after(open.from) <= open.from + 1s;
        const bool alone = std::ranges::none_of(changes_, [&](const SettingChange& change) {
            return !change.is_restore && change.when.to >= open.from;
        });
        changes_.push_back({&command,
                            false,
                            {static_cast<Raw>(command.set.front().value)},
                            open,
                            command.succeeded() && stored});
        if (command.duration) {
            add_restore(command, std::move(previous), alone);
        }
    }

    void add_restore(const Command& command, std::set<Raw> previous, bool alone) {
        const Time duration = command.duration.value_or(0s);
        Period due{command.sent + duration, facts_.end_of(command) + duration};
        for (const Run& run : facts_.history.runs) {
            if (run.after_reboot && run.started > command.sent) {
                due.from = std::min(due.from, run.started);
            }
        }
        changes_.push_back({&command,
                            true,
                            std::move(previous),
                            {due.from, stored_after(due.to)},
                            command.succeeded() && alone});
    }

    const Facts& facts_;
    std::vector<SettingChange> changes_; ///< in the order of their commands
};

} // namespace

void model_settings(Facts& facts) {
    for (const Site::Setting& setting : facts.site.settings) {
        facts.settings.push_back(SettingModel{facts, setting}.values());
    }
}

} // namespace fieldferry::sim
