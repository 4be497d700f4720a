#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>

namespace fieldferry::storage {

/// A VFS that tracks which bytes were synced, and injects faults. SQLite uses it while it exists.
/// It must outlive every connection that is opened in that time.
class FaultyDisk {
public:
    enum class State : std::uint8_t {
        healthy,
        full,         ///< writes fail because there is no space
        read_only,    ///< writes fail, and files open only to read
        stalled,      ///< writes wait
        ignores_sync, ///< a sync succeeds and does nothing
    };

    explicit FaultyDisk(std::uint32_t seed = 0);
    ~FaultyDisk();
    FaultyDisk(const FaultyDisk&) = delete;
    FaultyDisk& operator=(const FaultyDisk&) = delete;

    void set(State state);
    /// Whether a write is waiting for a stalled disk.
    [[nodiscard]] bool has_blocked_write() const;

    /// The power fails after this many more writes, truncations and syncs. All later ones fail.
    void cut_power_after(int operations);
    [[nodiscard]] bool has_power() const;
    /// Call when all connections are closed. Leaves each file in `folder` with what was synced, and
    /// with each later write kept, lost, truncated or corrupted.
    void restore_power(const std::filesystem::path& folder);

    struct Model;

private:
    std::unique_ptr<Model> model_;
};

} // namespace fieldferry::storage
