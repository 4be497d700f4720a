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
        std::vector<std::uint32_t> slots; ///< each point's place in `columns`
        bool converts = false; ///< any of them; else the catalog can stay out of the cache
    };

    std::vector<std::uint32_t> columns; ///< positions in the catalog, rising
    std::vector<Request> requests;
    /// The request to start with. It moves on after silence, since some devices ignore a request
    /// for a register that they lack.
    std::size_t first = 0;
};

ReadPlan plan_read(const Device& device, const devices::Catalog& catalog,
                   std::vector<std::uint32_t> columns);

/// True of failures that leave open whether the device is there.
bool is_no_reply(const Error& error);

/// One pass over a plan, a request at a time, so that commands can take the link in between.
class PollCycle {
public:
    using Read = std::function<Result<void>(std::span<const PointIndex>, std::span<Reading>)>;

    /// `max_no_replies` is how many requests may meet silence before a device that has answered
    /// none is given up. `catalog` and `plan` outlive the sweep.
    void begin(const devices::Catalog& catalog, ReadPlan& plan, int retries,
               std::size_t max_no_replies);

    [[nodiscard]] bool done() const { return done_; }
    void step(const Read& read);
    /// Puts in a newer reading, if the column is in the plan.
    void update_reading(std::uint32_t column, const Reading& reading);

    /// When the device first answered; nothing if it never did, and then `error` says why.
    [[nodiscard]] std::optional<Steady::time_point> answered_at() const { return answered_at_; }
    /// The last request's that failed.
    [[nodiscard]] const std::optional<Error>& error() const { return error_; }
    /// Once it is done. In engineering units; a point that was not reached has `timeout`.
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
    /// Of each entry, whether it is of this pass. Wiping the entries would cost a pass of its own.
    std::vector<std::uint8_t> filled_;
    std::vector<Reading> readings_;
};

} // namespace fieldferry::polling
