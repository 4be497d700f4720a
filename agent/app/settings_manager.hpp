#pragma once

#include <optional>

#include "agent/app/reconfigurer.hpp"
#include "agent/config/remote/changes.hpp"

namespace fieldferry::app {

/// Decides which settings are active, and stores the remote overrides on disk. Not thread-safe.
class SettingsManager {
public:
    SettingsManager(ReconfigurerOptions options, std::shared_ptr<const config::Settings> settings);

    void act(const control::Action& action, const control::OnReply& on_reply);
    void reload();

    void uplink_came_up(const std::string& uplink, Steady::time_point at);
    /// During a trial period: when `roll_back` is due.
    [[nodiscard]] std::optional<Steady::time_point> rollback_deadline() const;
    void roll_back();

private:
    using SettingsPtr = std::shared_ptr<const config::Settings>;

    /// The reply, and the settings to activate after it, if any.
    std::pair<control::Reply, SettingsPtr> change(const control::Action& action);
    /// Resumes a stored trial period, and deletes the stored overrides that no longer apply.
    void load_stored();
    void store_or_warn();
    void activate(
        SettingsPtr next, const std::string& source, const std::string& status,
        const std::function<void()>& on_active = [] {});
    void add_event(const std::string& source, const std::string& status,
                   const std::string& reason) const;

    ReconfigurerOptions options_;
    SettingsPtr settings_;
    std::optional<config::PendingRollback> trial_;
    Steady::time_point trial_began_ = Steady::now();
};

} // namespace fieldferry::app
