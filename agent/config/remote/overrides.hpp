#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <tl/expected.hpp>

namespace fieldferry::config {

/// {"devices", "tank", "interval"}
using KeyPath = std::vector<std::string>;

/// One key that was set from afar.
struct Override {
    KeyPath path;
    std::string value; ///< JSON: null, which removes the key, or anything but an object with keys
    /// Of what the file had there. The override lapses when the file's differs.
    std::uint64_t base = 0;

    bool operator==(const Override&) const = default;
};

/// A change that is undone unless `uplink` comes back.
struct PendingRollback {
    std::string uplink;
    std::vector<Override> before;

    bool operator==(const PendingRollback&) const = default;
};

/// The file `overrides.json` in `data_dir`. It is not in a database, so that `check` can read it
/// beside the running agent and a user can delete it.
struct StoredOverrides {
    std::vector<Override> overrides;
    std::optional<PendingRollback> trial;

    bool operator==(const StoredOverrides&) const = default;
};

struct OverridesError {
    std::string message;
    bool newer = false; ///< written by a later version, and so not to be replaced
};

/// Empty when there is no file.
tl::expected<StoredOverrides, OverridesError> read_overrides(const std::filesystem::path& data_dir);

/// All or nothing, and on disk when it returns. Else the reason.
tl::expected<void, std::string> write_overrides(const std::filesystem::path& data_dir,
                                                const StoredOverrides& kept);

} // namespace fieldferry::config
