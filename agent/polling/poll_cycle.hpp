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
};

ReadPlan plan_read(const Device& device, const devices::Catalog& catalog,
                   std::vector<std::uint32_t> columns);

/// True for a timeout or an invalid frame, which leave open whether the device is online.
bool is_no_reply(const Error& error);

/// One pass over a plan, a request at a time, so that commands can take the link in between.
class PollCycle {
public:
    using Read = std::function<Result<void>(std::span<const PointIndex>, std::span<Reading>)>;

    /// A device that has answered nothing is given up after `max_no_replies` requests. `catalog`
    /// and `plan` must outlive the cycle.
    void begin(const devices::Catalog& catalog, ReadPlan& plan, int retries,
               std::size_t max_no_replies);

    [[nodiscard]] bool done() const { return done_; }
    void step(const Read& read);
    /// Stores a newer reading, if the column is in the plan.
    void update_reading(std::uint32_t column, const Reading& reading);

    /// When the device first answered. Empty if it never did; `error` then has the cause.
    [[nodiscard]] std::optional<Steady::time_point> answered_at() const { return answered_at_; }
    /// The error of the last request that failed.
    [[nodiscard]] const std::optional<Error>& error() const { return error_; }
    /// Valid after `done`. In engineering units; a point that was not requested has `timeout`.
    [[nodiscard]] std::vector<storage::Entry>& entries() { return entries_; }

private:
    Result<void> send_request(const Read& read, const ReadPlan::Request& request);
    void after_no_reply();
    Reading& fill(std::size_t slot);
    void finish();

    const devices::Catalog* catalog_ = nullptr;
    ReadPlan* plan_ = nullptr;
    int retries_ = 0;
    std::size_t max_no_replies_ = 0;

    std::size_t sent_ = 0;
    int tries_ = 0;
    std::size_t no_replies_ = 0; ///< in a row
    bool rechecking_ = false;
    bool done_ = true;
    std::optional<Steady::time_point> answered_at_;
    std::size_t first_answered_ = 0; ///< the request that was answered first
    std::optional<Error> error_;
    std::vector<storage::Entry> entries_;
    /// Whether each entry was filled in this cycle. Clearing the entries would cost an extra pass.
    std::vector<std::uint8_t> filled_;
    std::vector<Reading> readings_;
};

} // namespace fieldferry::polling
