#include "agent/app/config_file_state.hpp"

#include <algorithm>

#include "agent/base/log.hpp"
#include "agent/base/text.hpp"
#include "agent/config/last_good/copy.hpp"
#include "agent/config/last_good/location.hpp"

namespace fieldferry::app {

ConfigFileState::ConfigFileState(const config::Settings& settings,
                                 const config::ConfigErrors& file_errors, bool keep_pointer)
    : keep_pointer_(keep_pointer),
      start_errors_(
          join(std::span{file_errors}.first(std::min<std::size_t>(file_errors.size(), 20)), "; ")),
      comparison_(settings) {
    if (!file_errors.empty()) {
        log::error("starting on the last good configuration, because the file has errors: {}",
                   start_errors_);
        set_refusal("the configuration file has errors, so the last good configuration is in "
                    "force: " +
                    file_errors.front());
    }
}

void ConfigFileState::save(const config::Settings& settings) const {
    if (const auto saved = config::save_last_good(settings); !saved) {
        log::warning("{}; `--last-good` cannot start on this configuration", saved.error());
    } else if (const auto kept = config::save_data_dir_pointer(settings, keep_pointer_); !kept) {
        log::warning("{}; `--last-good` needs the file's `data_dir` line to be readable",
                     kept.error());
    }
}

void ConfigFileState::applied(const config::Settings& settings) {
    save(settings);
    const std::lock_guard lock(mutex_);
    comparison_ = config::FileComparison{settings};
    refusal_.clear();
}

void ConfigFileState::refused(const std::string& reason) {
    set_refusal("the configuration file was not reloaded, so an earlier one is in force: " +
                reason);
}

void ConfigFileState::set_refusal(std::string refusal) {
    const std::lock_guard lock(mutex_);
    refusal_ = std::move(refusal);
    refused_an_edit_ = !comparison_.changed_file().empty();
}

std::string ConfigFileState::problem() {
    const std::lock_guard lock(mutex_);
    const std::filesystem::path& changed = comparison_.changed_file();
    if (!refusal_.empty() && (!refused_an_edit_ || !changed.empty())) {
        return refusal_;
    }
    return changed.empty() ? ""
                           : changed.string() + " has changed on disk, and has not been reloaded";
}

} // namespace fieldferry::app
