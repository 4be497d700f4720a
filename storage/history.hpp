#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "storage/records.hpp"

namespace fieldferry::storage {

struct HistoryFilter {
    std::string device; ///< samples only; empty for all
    std::string type;   ///< events only; empty for all
    std::optional<Timestamp> since;
    std::optional<Timestamp> until;
    bool newest_first = false;
};

// These read the buffer in `data_dir` in constant memory, from any thread or process, whether or
// not an agent runs, and never block a running one. `visit` returns false to stop.

tl::expected<void, std::string> read_samples(const std::filesystem::path& data_dir,
                                             const HistoryFilter& filter,
                                             const std::function<bool(const Sample&)>& visit);

/// The samples of `devices` in the last `span` that the buffer covers, newest first. `visit`
/// returns false when it needs no more of that sample's device.
tl::expected<void, std::string>
read_recent_samples(const std::filesystem::path& data_dir, std::set<std::string> devices,
                    Duration span, const std::function<bool(const Sample&)>& visit);

tl::expected<void, std::string> read_events(const std::filesystem::path& data_dir,
                                            const HistoryFilter& filter,
                                            const std::function<bool(const Event&)>& visit);

/// The devices that have had samples, sorted by name.
tl::expected<std::vector<std::string>, std::string>
stored_devices(const std::filesystem::path& data_dir);

} // namespace fieldferry::storage
