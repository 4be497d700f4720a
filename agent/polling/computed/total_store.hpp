#pragma once

#include <map>
#include <memory>
#include <mutex>

#include "agent/config/settings.hpp"
#include "agent/devices/computation.hpp"
#include "agent/polling/background_state.hpp"
#include "agent/polling/computed/stored_point.hpp"
#include "storage/buffer.hpp"

namespace fieldferry::polling {

/// One total, which outlives reloads. Thread-safe.
class SharedTotal {
public:
    /// Continues from what `state` has under `key`, if that is a total of the same kind.
    SharedTotal(BackgroundState& state, std::string key, const devices::Computation& computation);

    [[nodiscard]] bool was_stored() const { return was_stored_; }
    [[nodiscard]] double sum(const devices::Computation& computation);
    Reading add(const devices::Computation& computation, const Reading& input,
                const compute::Total::Time& now);
    /// Also saves the new state.
    void preset(const devices::Computation& computation, double sum,
                const compute::Total::Time& now);
    void recover(const devices::Computation& computation, const devices::Point& point,
                 const Value& published, Timestamp ts);

    /// Returns whether it has changed since the last call.
    bool stage();

private:
    void save();
    /// The caller holds the mutex.
    compute::Total& under(const devices::Computation& computation);

    BackgroundState& state_;
    const std::string key_;
    std::mutex mutex_;
    std::optional<StoredTotal> staged_;
    compute::TotalKind kind_;
    bool was_stored_;
    std::uint64_t basis_;
    compute::Total total_;
    Steady::time_point next_early_save_;
};

/// The totals of all devices. Thread-safe.
///
/// They are saved only now and then, to spare the disk. But every value that was published is in
/// the buffer, so after a crash a total continues from there.
class TotalStore {
public:
    explicit TotalStore(BackgroundState& state) : state_(state) {}

    /// Loads the totals that this run has not had before, which may wait for the disk. `buffer` may
    /// be null.
    void load(const config::Settings& settings, const storage::Buffer* buffer);
    /// After `load`.
    [[nodiscard]] std::shared_ptr<SharedTotal> find(const std::string& device,
                                                    const std::string& point) const;
    /// Returns whether any has changed.
    bool stage();
    /// Forgets the totals that no device uses, so that `load` reads them from the journal again.
    void forget_unused();

private:
    BackgroundState& state_;
    mutable std::mutex mutex_;
    std::map<config::PointRef, std::shared_ptr<SharedTotal>> totals_;
};

} // namespace fieldferry::polling
