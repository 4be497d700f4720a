#pragma once

#include <optional>

#include "agent/app/reconfigurer.hpp"
#include "agent/config/remote/changes.hpp"

namespace fieldferry::app {

/// Decides which settings are in force, and keeps on disk what was set from afar. One thread.
class SettingsManager {
public:
    SettingsManager(ReconfigurerOptions options, std::shared_ptr<const config::Settings> settings);

    void act(const control::Action& action, const control::OnReply& on_reply);
    void reload();

    void uplink_came_up(const std::string& uplink, Steady::time_point at);
    /// While a change is on trial: when `roll_back` is due.
    [[nodiscard]] std::optional<Steady::time_point> rollback_deadline() const;
    void roll_back();

private:
    using SettingsPtr = std::shared_ptr<const config::Settings>;

    /// The reply, and the settings to put in force after it, if any.
    std::pair<control::Reply, SettingsPtr> change(const control::Action& action);
    /// Takes up the trial that the disk has, and drops from it the overrides that have lapsed.
    void load_stored();
    void store_or_warn();
    void activate(SettingsPtr next, const std::string& source, const std::string& status);
    void add_event(const std::string& source, const std::string& status,
                   const std::string& reason) const;

    ReconfigurerOptions options_;
    SettingsPtr settings_;
    std::optional<config::PendingRollback> trial_;
    Steady::time_point trial_began_ = Steady::now();
};

} // namespace fieldferry::app
