#pragma once

#include <string>
#include <vector>

#include "agent/config/settings.hpp"
#include "storage/state.hpp"

namespace fieldferry::polling {

/// Lets the stored values of settings and totals follow a new name of their device, or a new
/// `name`.
///
/// The journal has a list of those that were last configured. A point is taken as renamed if one
/// has gone and one is new, and only these two have the same key in the file and the same
/// definition.
class Renames {
public:
    Renames(storage::State& state, const config::Settings& settings);

    /// Stages the values under their new names.
    void copy() const;
    /// When the new settings take over: copies the latest values again, and stages the new list.
    /// Returns whether it has staged anything.
    [[nodiscard]] bool finish() const;

private:
    struct Rename {
        config::PointRef from;
        config::PointRef to;
    };

    storage::State& state_;
    std::vector<Rename> renames_;
    std::vector<config::PointRef> removed_;
    std::string list_;
};

} // namespace fieldferry::polling
