#include "agent/app/settings_manager.hpp"

#include <algorithm>

#include "agent/base/json_text.hpp"
#include "agent/base/log.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"

namespace fieldferry::app {
namespace {

/// Keeps replies and events small, however many changes or errors there are.
std::span<const std::string> first_n(const std::vector<std::string>& all, std::size_t max_count) {
    return std::span{all}.first(std::min(all.size(), max_count));
}

std::string keys_as_json(const std::vector<std::string>& keys) {
    std::string json = "[";
    for (const std::string& key : first_n(keys, 50)) {
        json += json.size() > 1 ? "," : "";
        append_json_string(json, key);
    }
    return json + ']';
}

const config::UplinkSettings* uplink_named(const config::Settings& settings,
                                           const std::string& name) {
    const auto found = std::ranges::find(settings.uplinks, name, &config::UplinkSettings::name);
    return found != settings.uplinks.end() ? &*found : nullptr;
}

} // namespace

SettingsManager::SettingsManager(ReconfigurerOptions options, SettingsPtr settings)
    : options_(std::move(options)), settings_(std::move(settings)) {
    load_stored();
}

void SettingsManager::load_stored() {
    const auto stored = config::read_overrides(settings_->agent.data_dir);
    trial_ = stored ? stored->trial : std::nullopt;
    if (stored && stored->overrides != config::overrides_of(*settings_)) {
        log::info("changes in the configuration file replace {} of the keys that were set remotely",
                  stored->overrides.size() - config::overrides_of(*settings_).size());
        store_or_warn();
    }
}

void SettingsManager::store_or_warn() {
    const auto stored = config::write_overrides(settings_->agent.data_dir,
                                                {config::overrides_of(*settings_), trial_});
    if (!stored) {
        log::warning("{}", stored.error());
    }
}

void SettingsManager::act(const control::Action& action, const control::OnReply& on_reply) {
    if (settings_->agent.remote_config == config::RemoteConfig::off) {
        on_reply(control::rejected("not_allowed", "this agent has `remote_config: off`"));
        return;
    }
    if (action.kind == control::Action::Kind::config) {
        on_reply({.result = config::shown_config(*settings_, options_.platforms)});
        return;
    }
    // Reply first, before the requesting uplink is replaced.
    auto [reply, next] = change(action);
    on_reply(reply);
    if (next) {
        trial_began_ = Steady::now();
        activate(std::move(next), action.source, "applied");
    } else if (reply.status != control::Status::ok) {
        add_event(action.source, "rejected", reply.message);
    }
}

std::pair<control::Reply, SettingsManager::SettingsPtr>
SettingsManager::change(const control::Action& action) {
    const auto reject = [](const char* code, std::string message) {
        return std::pair{control::rejected(code, std::move(message)), SettingsPtr{}};
    };
    if (trial_) {
        return reject("busy", "the previous change is waiting for the uplink `" + trial_->uplink +
                                  "` to reconnect; try again in a minute");
    }
    const config::Changed next = action.kind == control::Action::Kind::configure
                                     ? config::patched(*settings_, options_.platforms, action.patch)
                                     : config::with_overrides(*settings_, options_.platforms, {});
    if (!next) {
        return reject(next.error().forbidden ? "not_allowed" : "bad_request",
                      join(first_n(next.error().reasons, 10), "\n"));
    }
    const config::UplinkSettings* old_uplink = uplink_named(*settings_, action.uplink);
    const config::UplinkSettings* new_uplink = uplink_named(**next, action.uplink);
    if (old_uplink != nullptr && new_uplink == nullptr) {
        return reject("not_allowed",
                      "an uplink cannot remove itself; send the change through another uplink");
    }
    std::optional<config::PendingRollback> trial;
    if (old_uplink != nullptr && old_uplink->fingerprint != new_uplink->fingerprint) {
        trial = {action.uplink, config::overrides_of(*settings_)};
    }
    if (config::overrides_of(**next) == config::overrides_of(*settings_) && !trial) {
        return {{.result = R"({"changed":[]})"}, nullptr};
    }
    if (const auto refusal = options_.approve(*next)) {
        return reject("not_allowed", *refusal);
    }
    const auto stored =
        config::write_overrides(settings_->agent.data_dir, {config::overrides_of(**next), trial});
    if (!stored) {
        options_.approve(settings_);
        return reject("storage", stored.error());
    }
    trial_ = std::move(trial);
    const std::string keys = keys_as_json(config::changed_keys(*settings_, **next));
    return {{.message = trial_ ? "this change is rolled back unless the uplink reconnects within " +
                                     format_duration(options_.trial)
                               : "",
             .result = JsonObject{}.add_raw("changed", keys).str()},
            *next};
}

void SettingsManager::reload() {
    config::Loaded next = config::load(settings_->file, options_.platforms);
    if (next && (*next)->agent.data_dir != settings_->agent.data_dir) {
        next = tl::unexpected(config::ConfigErrors{settings_->file.string() +
                                                   ": agent.data_dir: a change needs a restart"});
    }
    if (const auto refusal = next ? options_.approve(*next) : std::nullopt) {
        next = tl::unexpected(config::ConfigErrors{*refusal});
    }
    if (!next) {
        // One log statement, so that rate limiting drops none of the errors.
        const std::string errors = join(first_n(next.error(), 20), "; ");
        log::error("the configuration was not reloaded, and the old one stays active: {}", errors);
        options_.on_reload(next);
        add_event("file", "rejected", errors);
        return;
    }
    activate(std::move(*next), "file", "applied", [this] { options_.on_reload(settings_); });
    load_stored();
}

void SettingsManager::uplink_came_up(const std::string& uplink, Steady::time_point at) {
    if (trial_ && trial_->uplink == uplink && at >= trial_began_) {
        trial_.reset();
        store_or_warn();
        add_event("uplink:" + uplink, "confirmed", "");
    }
}

std::optional<Steady::time_point> SettingsManager::rollback_deadline() const {
    return trial_ ? std::optional{trial_began_ + options_.trial} : std::nullopt;
}

void SettingsManager::roll_back() {
    const config::PendingRollback trial = *std::exchange(trial_, std::nullopt);
    log::warning("uplink {} did not reconnect within {}; rolling back the change that it requested",
                 trial.uplink, format_duration(options_.trial));
    config::Changed before = config::with_overrides(*settings_, options_.platforms, trial.before);
    if (!before) {
        before = config::with_overrides(*settings_, options_.platforms, {});
    }
    if (before) {
        activate(std::move(*before), "uplink:" + trial.uplink, "undone");
        store_or_warn();
    } else {
        log::error("the change cannot be rolled back: {}", join(before.error().reasons, "; "));
    }
}

void SettingsManager::activate(SettingsPtr next, const std::string& source,
                               const std::string& status, const std::function<void()>& on_active) {
    const std::vector<std::string> keys = config::changed_keys(*settings_, *next);
    SettingsPtr smaller = config::without_point_setups(*next);
    if (!options_.apply(std::move(next))) {
        return;
    }
    settings_ = std::move(smaller);
    on_active();
    log::info("configuration {} ({}): {}{}", status, source,
              keys.empty() ? "no key changed" : join(first_n(keys, 10)),
              keys.size() > 10 ? ", …" : "");
    options_.add_event("config", JsonObject{}
                                     .add("source", source)
                                     .add("status", status)
                                     .add_raw("changed", keys_as_json(keys))
                                     .str());
}

void SettingsManager::add_event(const std::string& source, const std::string& status,
                                const std::string& reason) const {
    JsonObject details;
    details.add("source", source).add("status", status);
    if (!reason.empty()) {
        details.add("reason", reason);
    }
    options_.add_event("config", details.str());
}

} // namespace fieldferry::app
