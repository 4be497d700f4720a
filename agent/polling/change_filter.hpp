#pragma once

#include <optional>
#include <span>
#include <vector>

#include "agent/devices/catalog.hpp"
#include "storage/records.hpp"

namespace fieldferry::polling {

/// Whether `now` differs from `before` by at least the deadband.
bool should_report(const Reading& before, const Reading& now, devices::Deadband deadband);

/// `report: change`. Compares with what was last reported, so a slow drift is reported too.
class ChangeFilter {
public:
    /// The entries to report, valid until the next call. The first poll must be `full`.
    std::span<const storage::Entry> pass(const devices::Catalog& catalog,
                                         std::span<const storage::Entry> entries, bool full);

    /// Reports each point at its next reading, whether or not it has changed.
    void forget() { reported_.assign(reported_.size(), std::nullopt); }

private:
    std::vector<std::optional<Reading>> reported_; ///< by column
    std::vector<storage::Entry> changed_;
};

} // namespace fieldferry::polling
