#pragma once

#include <mutex>
#include <string>

#include "agent/config/file_comparison.hpp"
#include "agent/config/load.hpp"

namespace fieldferry::app {

/// Knows whether the file on disk is the one in force, and keeps the last good copy of it.
/// Thread-safe. Any call may read the disk.
class ConfigFileState {
public:
    /// `file_errors` are why `settings` are the last good ones; empty if they are the file's.
    /// `keep_pointer` is for `--last-good`, which must find `data_dir` without the file.
    ConfigFileState(const config::Settings& settings, const config::ConfigErrors& file_errors,
                    bool keep_pointer);

    /// Keeps the settings that now run as the last good ones.
    void save(const config::Settings& settings) const;
    /// The outcome of a reload. `applied` also saves.
    void applied(const config::Settings& settings);
    void refused(const std::string& reason);

    /// Why the agent started on the last good configuration; empty if it did not.
    [[nodiscard]] const std::string& start_errors() const { return start_errors_; }

    /// Empty while the file is in force.
    [[nodiscard]] std::string problem();

private:
    void set_refusal(std::string refusal);

    const bool keep_pointer_;
    const std::string start_errors_;
    std::mutex mutex_;
    config::FileComparison comparison_;
    std::string refusal_;
    bool refused_an_edit_ = false; ///< so undoing the edit ends the problem
};

} // namespace fieldferry::app
