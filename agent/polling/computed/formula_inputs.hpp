#pragma once

#include <string>
#include <vector>

#include "agent/polling/device_recorder.hpp"

namespace fieldferry::polling {

/// The values that one device's formulas read. Each is kept once, and stays at its address.
class FormulaInputs {
public:
    FormulaInputs(const DeviceRegistry& registry, const DeviceRecorder& own,
                  const devices::Computations& computations);

    /// Null if no formula reads it.
    [[nodiscard]] CurrentValue* find(const std::string& device, const std::string& point);
    /// Other than its own.
    [[nodiscard]] std::vector<std::string> devices() const;

    /// Gets the current values. Those of its own device are from the previous poll.
    void refresh();
    /// Whether the other devices have finished all polls that were due by `time`.
    [[nodiscard]] bool polled_by(Steady::time_point time);

    // For the other devices' values, as of the last `refresh`.

    /// Remembers which are good, bad or pending.
    void remember_quality();
    [[nodiscard]] bool quality_changed() const;
    /// When the first good one becomes overdue.
    [[nodiscard]] Steady::time_point overdue_at() const;

private:
    enum class Quality : std::uint8_t { good, bad, pending };
    static Quality quality_of(const CurrentValue& value);

    struct Source {
        std::string device;
        std::vector<std::string> points; ///< sorted
        std::vector<CurrentValue> values;
        Steady::time_point polled_by; ///< the last time for which that was true
        std::vector<Quality> remembered;
        bool is_own = false;
    };

    const DeviceRegistry& registry_;
    const DeviceRecorder& own_;
    std::vector<Source> sources_; ///< by device
};

} // namespace fieldferry::polling
