#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include <fieldferry/device.hpp>

#include "agent/devices/catalog.hpp"
#include "storage/records.hpp"

namespace fieldferry::polling {

/// How some of a device's points are read.
struct ReadPlan {
    struct Request {
        std::vector<PointIndex> points;
        std::vector<std::uint32_t> slots; ///< each point's index in `columns`
        bool converts = false; ///< any point has a conversion; if not, the catalog is not accessed
    };

    std::vector<std::uint32_t> columns; ///< positions in the catalog, ascending
    std::vector<Request> requests;
    /// The request to start with. It advances after no reply, since some devices ignore a request
    /// for a register that they do not have.
    std::size_t first = 0;
    bool raw = false; ///< the readings stay in the driver's units
};

ReadPlan plan_read(const Device& device, const devices::Catalog& catalog,
                   std::vector<std::uint32_t> columns);

/// True for a timeout or an invalid frame, which leave open whether the device is online.
bool is_no_reply(const Error& error);
/// True for an error that the device reported, which shows that it is online.
bool is_reply(const Error& error);

/// One pass over a plan, a request at a time, so that other work can take the link in between.
///
/// A sample has one timestamp. A cycle that was held up is therefore split into parts, each of
/// which becomes a sample.
class PollCycle {
public:
    /// `min_gap` is the link's pause between any two requests, which does not count as a hold-up.
    explicit PollCycle(Duration min_gap = {}, std::function<Steady::time_point()> now = Steady::now)
        : min_gap_(min_gap), now_(std::move(now)) {}

    using Read = std::function<Result<void>(std::span<const PointIndex>, std::span<Reading>)>;

    /// A device that has answered nothing is given up after `max_no_replies` requests. `catalog`
    /// and `plan` must outlive the cycle.
    void begin(const devices::Catalog& catalog, ReadPlan& plan, int retries,
               std::size_t max_no_replies);

    [[nodiscard]] bool done() const { return done_; }
    void step(const Read& read);
    /// Stores a newer reading, if the column is in the plan.
    void update_reading(std::uint32_t column, const Reading& reading);

    /// If not, `error` has the cause.
    [[nodiscard]] bool answered() const { return !part_times_.empty(); }
    /// When the first reply of each part arrived.
    [[nodiscard]] std::span<const Steady::time_point> part_times() const { return part_times_; }
    /// The part in which a column of the plan was read; the last part for a later column, which is
    /// computed. Valid after `done`.
    [[nodiscard]] std::size_t part_of(std::uint32_t column) const;
    /// The error of the last request that failed.
    [[nodiscard]] const std::optional<Error>& error() const { return error_; }
    /// Valid after `done`. In engineering units; a point that was not requested has `timeout`.
    [[nodiscard]] std::vector<storage::Entry>& entries() { return entries_; }

private:
    Result<void> send_request(const Read& read, const ReadPlan::Request& request);
    void after_no_reply();
    /// Starts a new part if the pauses in this one have become too long.
    void record_reply(Steady::time_point requested_at);
    [[nodiscard]] std::size_t slot_of(std::uint32_t column) const;
    Reading& fill(std::size_t slot);
    void finish();

    Duration min_gap_;
    std::function<Steady::time_point()> now_;
    const devices::Catalog* catalog_ = nullptr;
    ReadPlan* plan_ = nullptr;
    int retries_ = 0;
    std::size_t max_no_replies_ = 0;

    std::size_t sent_ = 0;
    int tries_ = 0;
    std::size_t no_replies_ = 0; ///< in a row
    bool rechecking_ = false;
    bool done_ = true;
    std::vector<Steady::time_point> part_times_;
    Steady::time_point replied_at_;
    Steady::duration held_up_{0};    ///< in this part
    std::size_t first_answered_ = 0; ///< the request that was answered first
    std::optional<Error> error_;
    std::vector<storage::Entry> entries_;
    /// Each entry's part, from 1; 0 if it was not filled in this cycle. Clearing the entries would
    /// cost an extra pass.
    std::vector<std::uint8_t> filled_;
    std::uint8_t part_ = 1;
    std::vector<Reading> readings_;
};

} // namespace fieldferry::polling
