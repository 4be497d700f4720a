#include "agent/polling/change_filter.hpp"

#include <cmath>

namespace fieldferry::polling {

bool should_report(const Reading& before, const Reading& now, devices::Deadband deadband) {
    if (before == now) {
        return false;
    }
    if (deadband.amount == 0 || !before || !now || type_of(*now) == ValueType::boolean) {
        return true;
    }
    const auto old_number = to_number(*before);
    const auto new_number = to_number(*now);
    if (!old_number || !new_number) {
        return true;
    }
    const double threshold =
        deadband.percent ? std::abs(*old_number) * deadband.amount / 100 : deadband.amount;
    // In floating point, 0.3 − 0.2 is slightly less than 0.1.
    return std::abs(*new_number - *old_number) >= threshold * (1 - 1e-9);
}

std::span<const storage::Entry> ChangeFilter::pass(const devices::Catalog& catalog,
                                                   std::span<const storage::Entry> entries,
                                                   bool full) {
    if (full) {
        reported_.clear();
        for (const storage::Entry& entry : entries) {
            reported_.emplace_back(entry.reading);
        }
        return entries;
    }
    changed_.clear();
    for (const storage::Entry& entry : entries) {
        std::optional<Reading>& reported = reported_[entry.column];
        if (!reported ||
            should_report(*reported, entry.reading, catalog.points()[entry.column].deadband)) {
            reported.emplace(entry.reading);
            changed_.push_back(entry);
        }
    }
    return changed_;
}

} // namespace fieldferry::polling
