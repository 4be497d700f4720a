#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "tests/simulation/world/history.hpp"

namespace fieldferry::sim {

/// The disk under SQLite, in memory. While it exists it is the default VFS, and `fsync` waits as
/// its syncs do.
class Disk {
public:
    enum class State : std::uint8_t { healthy, slow, hung, failing_syncs, full };

    /// How long a sync takes at most while the disk is `slow`.
    static constexpr Time slowest_sync = 3s;

    Disk(History& history, Random random);
    Disk(const Disk&) = delete;
    Disk& operator=(const Disk&) = delete;

    void set(State state);
    [[nodiscard]] State state() const { return state_; }

    /// Waits as long as a sync takes. False if it fails.
    bool sync();

    /// What the process has written stays in the kernel's cache.
    void close_all();
    /// Each write since a file's last sync is kept, lost or torn.
    void cut_power();

    /// Called once, when the next sync begins.
    std::function<void()> on_next_sync;

private:
    struct Vfs;

    /// A write, or with no bytes a truncation.
    struct Change {
        std::size_t offset = 0;
        std::string bytes;

        void apply_to(std::string& contents) const;
    };

    struct File {
        std::string cached;
        std::string synced;
        std::vector<Change> unsynced;
        bool open = false;
        std::vector<std::vector<char>> wal_index;
    };

    History& history_;
    Random random_;
    State state_ = State::healthy;
    std::map<std::string, File> files_;
};

} // namespace fieldferry::sim
