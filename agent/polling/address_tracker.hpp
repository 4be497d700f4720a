#pragma once

#include <string>
#include <vector>

#include <fieldferry/line.hpp>
#include <fieldferry/point.hpp>

#include "storage/state.hpp"

namespace fieldferry::polling {

inline std::string placement_key(const std::string& device) {
    return "placement/" + device;
}

/// Tracks the address and line settings (the placement) that a device may have after a write to
/// them. Manuals do not state whether such a change applies immediately or at the next power-up, so
/// both placements are kept on disk until the configuration is updated.
class AddressTracker {
public:
    AddressTracker(storage::State& state, const std::string& device, Placement configured);

    /// See `DeviceRegistry::addresses`. It changes nothing in `state`.
    static std::vector<int> addresses(const storage::State& state, const std::string& device,
                                      const Placement& configured);

    [[nodiscard]] const Placement& current() const { return candidates_.front(); }
    [[nodiscard]] std::size_t candidates() const { return candidates_.size(); }

    /// Call it before the write, so that the device is still found after a crash. Keeps `current`.
    void expect_move(Moves moves, const Value& value);
    /// The write may have taken effect: try the new placement first.
    void confirm_move();
    /// The write had no effect.
    void cancel_move();

    /// Call it when there was no reply at `current`.
    void try_next();
    /// Call it after a reply at `current`.
    void confirm_current();

    /// The keys to put in the configuration, "address: 2, baud: 57600"; empty if there are none.
    [[nodiscard]] std::string config_changes() const;

private:
    void load();
    void save();

    storage::State& state_;
    std::string key_;
    Placement configured_;
    Placement wanted_; ///< after every change that was written
    std::vector<Placement> candidates_;
    Placement wanted_before_;
    std::vector<Placement> candidates_before_;
    bool unconfirmed_ = false;
};

} // namespace fieldferry::polling
