#pragma once

#include <functional>
#include <map>
#include <span>
#include <string>
#include <vector>

#include <fieldferry/channel.hpp>
#include <fieldferry/point.hpp>

namespace fieldferry {

/// What a device reports about itself: "vendor", "serial" and so on.
using Identity = std::map<std::string, std::string>;

/// Points that one request reads.
struct Batch {
    std::vector<PointIndex> points;
    std::string description;       ///< for `check`: "input 0-7"
    std::size_t request_bytes = 8; ///< on the wire, for the estimate of the link's load
    std::size_t reply_bytes = 8;
};

/// A `plan` for fixed requests. `request_for` describes the request that reads a point, and points
/// with the same description share a batch.
std::vector<Batch> group_by_request(std::span<const PointIndex> points,
                                    const std::function<Batch(PointIndex)>& request_for);

/// One configured instrument. Plain blocking code, called by one thread at a time.
class Device {
public:
    virtual ~Device() = default;

    /// Its points and parameters. Called at the start; with `learns_points`, after each `greet`
    /// too.
    [[nodiscard]] virtual std::vector<PointInfo> points() const = 0;

    /// Identifies the device, on first contact and whenever it is back online. It may learn points.
    /// An error keeps the device offline, so just omit any field that the device does not report.
    virtual Result<Identity> greet(Channel& /*channel*/) { return Identity{}; }

    /// Groups `points` into requests, each point once. Commands can use the link between batches.
    [[nodiscard]] virtual std::vector<Batch> plan(std::span<const PointIndex> points) const = 0;

    /// Reads the points of one batch from `plan` into `readings`, which matches them in size and
    /// order. An error applies to all of them. The agent, not the driver, retries.
    virtual Result<void> read(Channel& channel, std::span<const PointIndex> points,
                              std::span<Reading> readings) = 0;

    /// Writes once, with `Intent::write`, and never retries. `value` has the point's type and is
    /// within its limits. The agent reads it back.
    virtual Result<void> write(Channel& /*channel*/, PointIndex /*point*/, const Value& /*value*/) {
        return fail(Fault::bad_value, "this driver does not support writes");
    }

    /// True when a read showed that the points have changed; the agent then calls `greet` again.
    [[nodiscard]] virtual bool wants_greeting() const { return false; }
};

} // namespace fieldferry
