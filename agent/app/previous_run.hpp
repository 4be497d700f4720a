#pragma once

#include <filesystem>
#include <optional>

#include <fieldferry/time.hpp>

namespace fieldferry::app {

/// Finds out whether the agent's previous run crashed, and when, from what that run left in
/// `data_dir`. A missing `stop` event alone proves nothing, since older versions store none.
class PreviousRun {
public:
    /// Create it once the folder is locked, before the buffer or the socket is opened.
    explicit PreviousRun(std::filesystem::path data_dir);

    /// The last time that it is known to have been alive; empty unless it crashed. Call it after
    /// the buffer is opened, before anything is added.
    [[nodiscard]] std::optional<Timestamp> last_seen() const;

private:
    std::filesystem::path data_dir_;
    /// When the files that a clean stop removes were last written.
    std::optional<Timestamp> socket_;
    std::optional<Timestamp> wal_;
};

} // namespace fieldferry::app
