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

/// Where a device may be after its address or line settings were written. Makers do not say
/// whether such a change applies at once or at the next power-up, so both places are kept, on
/// disk, until the configuration catches up.
class AddressTracker {
public:
    AddressTracker(storage::State& state, const std::string& device, Placement configured);

    [[nodiscard]] const Placement& current() const { return candidates_.front(); }
    [[nodiscard]] std::size_t candidates() const { return candidates_.size(); }

    /// Before the write, so that a crash cannot lose the device. Keeps `current`.
    void expect_move(Moves moves, const Value& value);
    /// The write may have taken effect: try the new place first.
    void confirm_move();
    /// The write did not.
    void cancel_move();

    /// After silence at `current`.
    void try_next();
    /// After an answer at `current`.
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
