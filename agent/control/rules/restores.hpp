#pragma once

#include <map>
#include <optional>

#include "agent/control/gate_context.hpp"
#include "agent/control/rules/restore.hpp"

namespace fieldferry::control {

/// The pending restores. Each change is written to the journal.
class Restores {
public:
    explicit Restores(GateContext& context) : context_(context) {}

    void load(const storage::Notes& notes);

    [[nodiscard]] const std::map<std::string, Restore>& all() const { return restores_; }
    [[nodiscard]] std::optional<Restore> find(const PhysicalOutput& output) const;
    [[nodiscard]] bool has(const config::PointRef& point) const {
        return by_point_.contains(point);
    }
    void cancel(const config::PointRef& point);
    /// Adds the restore for an output that a control lets go of. A timed write keeps its time.
    void switch_off(Restore restore);

    /// Before a write: stores the restore, or its absence, that is right if the agent crashes. The
    /// pending one stays in force, however long the write has to wait.
    void stage(const PhysicalOutput& output, const std::optional<Restore>& restore);
    /// After that write, or instead of it: replaces both.
    void settle(const PhysicalOutput& output, const std::optional<Restore>& restore);

    /// Why these settings would lose a restore, if they would.
    [[nodiscard]] std::optional<std::string> conflict_with(const config::Settings& settings) const;
    /// Call it when the context has new settings, before the registry has them.
    void follow_reload();
    /// The names or scales of points may have changed.
    void points_changed() { must_locate_ = !restores_.empty(); }
    /// The restores whose output was gone.
    [[nodiscard]] const std::vector<std::string>& problems() const { return problems_; }

    /// Whether any restore has changed or become due since the last call.
    bool update();

    /// Adds the restores that are due to `demands`, which has the holds and failsafes.
    ///
    /// A hold or failsafe cancels a restore once it is verified. Until then the restore must still
    /// end the timed write, in case the demand begins and ends while the device is offline. The
    /// restore takes the demand's value if that is off. It never switches a point on for a demand
    /// that has ended.
    ///
    /// On the output of a control, a restore only marks an override, and ends without a write. Its
    /// value is off, in case the control lets go before that.
    void merge_into(Demands& demands);

private:
    void put(const std::string& key, const std::optional<Restore>& restore);
    void store(const std::string& key, const std::optional<Restore>& restore);
    void locate_all();
    void report_lost(const Restore& restore, const std::string& why);

    GateContext& context_;
    std::map<std::string, Restore> restores_; ///< by output, or by name until that is known
    std::map<config::PointRef, std::string> by_point_;     ///< the keys of those that are located
    std::map<std::string, std::optional<Restore>> staged_; ///< what the journal has instead
    std::map<std::string, std::string> note_names_;        ///< in the journal
    std::vector<std::string> problems_;
    bool must_locate_ = false;
    bool changed_ = false;
    Steady::time_point next_due_ = never;
};

} // namespace fieldferry::control
