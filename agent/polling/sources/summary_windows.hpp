#pragma once

#include <deque>
#include <memory>
#include <mutex>
#include <optional>
#include <unordered_map>

#include "agent/config/summary.hpp"
#include "storage/records.hpp"

namespace fieldferry::polling {

/// The open window of one summary, and those that have ended but are not recorded yet. It outlives
/// reloads, and is given all times. Thread-safe.
class SummaryWindows {
public:
    struct Ended {
        Timestamp ts;
        std::vector<storage::Entry> entries;
    };

    struct Progress {
        std::shared_ptr<const devices::Catalog> catalog;
        std::vector<Ended> ended;
        std::optional<Timestamp> next_end; ///< empty while no window is open
    };

    /// Continues from the text of `encode`. `recorded` is the time of the last sample that the
    /// buffer has: a crash may have followed it. Call it before `configure`.
    void restore(const std::optional<std::string>& saved, std::optional<Timestamp> recorded);
    /// Keeps what it has for the points whose meaning stays the same.
    void configure(std::shared_ptr<const config::DeviceSettings> derived);

    /// `entries` are the readings of one poll of the source, made at `ts`. Returns whether
    /// `advance` has something new.
    bool add(const devices::Catalog& source, std::span<const storage::Entry> entries, Timestamp ts);
    /// Takes the windows that a later reading has ended, or that ended `grace` before `now`. That
    /// is empty while the clock is unsure.
    Progress advance(std::optional<Timestamp> now, Duration grace);

    /// The window that `advance` took last, also before a reload or a restart.
    [[nodiscard]] std::optional<Ended> last() const;

    [[nodiscard]] std::string encode() const;

private:
    struct Window {
        compute::TimeWindow time;
        std::vector<compute::Aggregate> aggregates; ///< matches `keys_`
    };

    // The caller holds the mutex.
    void set_source(std::shared_ptr<const devices::Catalog> source);
    /// Moves its aggregates from the positions of `keys_` to those of `plan_`.
    void rearrange(Window& window,
                   const std::unordered_map<std::uint64_t, std::size_t>& old_positions) const;
    void open(compute::TimeWindow time);
    /// Opens the window for `time`, unless the open one is still right. Returns whether it did.
    bool follow_clock(Timestamp time);
    [[nodiscard]] compute::TimeWindow window_at(Timestamp time) const;
    [[nodiscard]] Ended results_of(const Window& window) const;

    mutable std::mutex mutex_;
    std::shared_ptr<const config::DeviceSettings> derived_;
    std::shared_ptr<const devices::Catalog> source_;
    config::SummaryPlan plan_;
    /// Those of `plan_`; or older ones, while the source's points are unknown.
    std::vector<std::uint64_t> keys_;
    std::deque<Window> windows_; ///< the last one is open
    std::optional<Window> last_;
    std::optional<Timestamp> continues_after_; ///< from `restore`, if no window does
};

} // namespace fieldferry::polling
