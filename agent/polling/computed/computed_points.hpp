#pragma once

#include <memory>
#include <vector>

#include "agent/polling/computed/formula_inputs.hpp"
#include "agent/polling/computed/total_store.hpp"

namespace fieldferry::polling {

/// The formulas, totals and settings of one device. Only the device's thread may use it.
class ComputedPoints {
public:
    /// Null if the catalog has no computed point.
    static std::unique_ptr<ComputedPoints>
    create(PollingContext& context, const DeviceRecorder& recorder,
           const std::shared_ptr<const devices::Catalog>& catalog);
    ComputedPoints(PollingContext& context, const DeviceRecorder& recorder,
                   std::shared_ptr<const devices::Catalog> catalog);

    FormulaInputs& inputs() { return inputs_; }

    /// Appends the points that have one of `intervals` to `entries`, which the driver has just
    /// read.
    void poll(std::vector<storage::Entry>& entries, std::span<const Duration> intervals,
              Steady::time_point read_at);
    /// Like `poll`, but only the settings get values. Returns the columns of the other points.
    std::vector<std::uint32_t> read_settings(std::vector<storage::Entry>& entries);
    /// Whether a formula needs a point with this interval whose last read has failed.
    [[nodiscard]] bool lacks_input(Duration interval) const;
    /// The columns, ascending, that wait for the first poll of another device.
    [[nodiscard]] std::vector<std::uint32_t> pending() const;
    /// The device has gone offline, so its totals skip the time until the next poll.
    void interrupt();

    /// The driver's columns among `columns`, and those that the others depend on.
    [[nodiscard]] std::vector<std::uint32_t>
    columns_to_read(std::span<const std::uint32_t> columns) const;
    /// Adds all computed points to `entries`, in the driver's units like them. No total advances.
    void read(std::vector<storage::Entry>& entries);
    /// Changes a setting or presets a total. It is stored no later than the command's outcome.
    WriteOutcome write(const devices::Point& point, const Value& raw);

private:
    struct Item {
        const devices::Point* point = nullptr;
        const devices::Computation* computation = nullptr;
        std::vector<const CurrentValue*> inputs; ///< of its formula
        std::vector<const Reading*> readings;    ///< of `inputs`
        CurrentValue* as_input = nullptr;        ///< null if no formula of this device reads it
        std::shared_ptr<SharedTotal> total;
        std::unique_ptr<compute::Rate> rate;
        /// In the driver's units. A setting has an error until it is loaded.
        Reading raw = tl::unexpected(ErrorCode{Fault::bad_input});
        std::optional<Reading> shown; ///< of a total with a deadband: its last value
        bool pending = false;         ///< an input was, at its last poll
    };

    void take_inputs(std::span<const storage::Entry> entries, Steady::time_point read_at);
    void update(Item& item, const compute::Total::Time& now);
    [[nodiscard]] static Reading evaluate(const Item& item, const compute::Total::Time& now);
    /// When its newest input was read.
    [[nodiscard]] static Steady::time_point time_of(const Item& item, Steady::time_point now);
    /// Returns it in engineering units, after passing it to the formulas that read it.
    static Reading pass_on(const Item& item, Reading raw, Steady::time_point now);
    /// A total moves in steps of its deadband. Otherwise a formula or a summary could publish a
    /// value that is not in the buffer, and which a crash would take back.
    void apply_deadband(Item& item) const;
    void load_setting(Item& item) const;
    Item& item_of(const devices::Point& point);

    PollingContext& context_;
    std::shared_ptr<const devices::Catalog> catalog_;
    FormulaInputs inputs_;
    std::vector<Item> items_;      ///< by column
    std::vector<Item*> in_order_;  ///< each after those that it reads
    std::vector<Reading> results_; ///< matches `items_`
    std::vector<std::pair<std::uint32_t, CurrentValue*>> read_inputs_; ///< by the driver's column
    CurrentValue* own_presence_;
    bool reports_changes_;
};

} // namespace fieldferry::polling
