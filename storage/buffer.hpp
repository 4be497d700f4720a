#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "storage/outbox.hpp"
#include "storage/records.hpp"
#include "storage/steady_clock.hpp"

namespace fieldferry::storage {

struct BufferLimits {
    std::uint64_t max_size = std::uint64_t{512} << 20U; ///< bytes, for all its files
    Duration keep = std::chrono::hours{24};
    Duration commit_interval = std::chrono::seconds{1};
};

/// False while the kernel reports the time of day as unsynchronised.
bool kernel_clock_synchronised();
/// Unlike the steady clock it counts time in suspend, so that a resume does not look like a step.
Duration kernel_uptime();
/// Eight random hex digits.
std::string random_stream_id();

struct BufferOptions {
    std::filesystem::path data_dir;
    BufferLimits limits;
    std::vector<std::string> uplinks;
    Timestamp earliest_true_time;                 ///< a clock that is earlier than this is wrong
    std::function<void(const std::string&)> warn; ///< for the log; called from any thread
    /// For a command that runs while the agent is stopped: it only appends. `uplinks` is ignored,
    /// nothing is purged, and a damaged file is left for the agent to rebuild.
    bool guest = false;

    // Tests replace these.
    std::function<Timestamp()> clock = wall_clock;
    std::function<bool()> clock_synchronised = kernel_clock_synchronised;
    std::function<Duration()> uptime = kernel_uptime;
    SteadyClock steady_clock = steady_now;
    std::function<std::string()> new_stream_id = random_stream_id;
};

/// A sample before the buffer has given it a `seq` and a timestamp.
struct NewSample {
    std::shared_ptr<const Layout> layout;
    Steady::time_point read_at;
    bool partial = false;
    bool urgent = false; ///< a switch changed: commit without waiting for the round
    std::span<const Entry> entries;
    std::optional<Timestamp> ts; ///< if given, it is used instead of `read_at`
};

struct BufferStatus {
    std::string stream;
    std::uint64_t size = 0; ///< bytes on disk
    std::uint64_t samples = 0;
    std::uint64_t commits = 0; ///< in this run
    std::uint64_t dropped = 0; ///< samples lost to any uplink, in this run
    std::string problem;       ///< why writes to the disk fail; empty if they do not
};

/// The store-and-forward buffer for samples and events. It owns the commit thread. Any thread may
/// call it, and adding never waits for the disk. Its destructor commits what was added.
class Buffer {
public:
    /// Fails only if the file has a newer format. The error is a message for the user.
    static tl::expected<std::unique_ptr<Buffer>, std::string> open(BufferOptions options);

    virtual ~Buffer() = default;

    virtual void add_sample(const NewSample& sample) = 0;

    /// For a device that reports only changes, at each poll. True, once, if an uplink has lost one
    /// of its samples and no later full sample is stored: it must then report every point again.
    virtual bool take_full_sample_request(const std::string& /*device*/) { return false; }

    /// Committed at once. `details` is a JSON object.
    void add_event(std::string type, std::string details) {
        add_past_event(std::move(type), std::move(details), Duration{0});
    }
    /// The same for what happened `age` ago.
    virtual void add_past_event(std::string type, std::string details, Duration age) = 0;

    /// A link holds a round while it has polls due. Samples are committed shortly after the last
    /// round ends, but about once per `commit_interval` at most. None waits longer than that.
    class Round {
    public:
        explicit Round(Buffer& buffer) : buffer_(buffer) { buffer_.begin_round(); }
        ~Round() { buffer_.end_round(); }
        Round(const Round&) = delete;
        Round& operator=(const Round&) = delete;

    private:
        Buffer& buffer_;
    };

    /// Returns when all that was added before is committed. False if the disk write failed.
    virtual bool flush() = 0;

    /// A new uplink starts with no backlog. A removed one's backlog is dropped, with an event.
    virtual void reconfigure(const BufferLimits& limits,
                             const std::vector<std::string>& uplinks) = 0;

    /// At most one for each uplink; destroy it before the buffer. `wake` is called, from any
    /// thread, when there are records to send.
    virtual std::unique_ptr<Outbox> outbox(const std::string& uplink, Replay replay,
                                           std::function<void()> wake) = 0;

    /// Marks those of these samples that are still stored as undelivered. Returns their count.
    virtual std::uint64_t resend(const std::string& uplink, const std::string& device,
                                 std::uint64_t from, std::uint64_t to) = 0;

    /// `read_recent_samples` for this buffer. It waits for the disk, and skips what it cannot read.
    virtual void visit_recent(const std::set<std::string>& /*devices*/, Duration /*span*/,
                              const std::function<bool(const Sample&)>& /*visit*/) const {}

    [[nodiscard]] virtual BufferStatus status() const = 0;

    /// False if samples have waited for a commit for longer than `timeout`. That is a hang; a disk
    /// that rejects writes is not.
    [[nodiscard]] virtual bool is_responsive(Duration timeout) const = 0;

protected:
    virtual void begin_round() = 0;
    virtual void end_round() = 0;
};

} // namespace fieldferry::storage
