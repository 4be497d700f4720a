#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "storage/outbox.hpp"
#include "storage/records.hpp"
#include "storage/steady_clock.hpp"

namespace fieldferry::storage {

struct BufferLimits {
    std::uint64_t max_size = std::uint64_t{512} << 20U; ///< bytes, all its files
    Duration keep = std::chrono::hours{24};
    Duration commit_interval = std::chrono::seconds{1};
};

/// False while the kernel says that nothing keeps the time of day right.
bool kernel_clock_synchronised();
/// Unlike the steady clock it counts time in suspend, so that a resume does not look like a step.
Duration kernel_uptime();
/// Eight random hex digits.
std::string random_stream_id();

struct BufferOptions {
    std::filesystem::path data_dir;
    BufferLimits limits;
    std::vector<std::string> uplinks;
    Timestamp earliest_true_time;                 ///< a clock before this is plainly wrong
    std::function<void(const std::string&)> warn; ///< for the log; called from any thread
    /// For a command that runs in the agent's absence: it only appends. The file's uplinks stay
    /// whatever `uplinks` says, nothing is purged, and damage is left for the agent to mend.
    bool guest = false;

    // Tests replace these.
    std::function<Timestamp()> clock = wall_clock;
    std::function<bool()> clock_synchronised = kernel_clock_synchronised;
    std::function<Duration()> uptime = kernel_uptime;
    SteadyClock steady_clock = steady_now;
    std::function<std::string()> new_stream_id = random_stream_id;
};

/// A poll, before the buffer has numbered and stamped it.
struct NewSample {
    std::shared_ptr<const Layout> layout;
    Steady::time_point read_at;
    bool partial = false;
    bool urgent = false; ///< a switch changed: commit without waiting for the round
    std::span<const Entry> entries;
};

struct BufferStatus {
    std::string stream;
    std::uint64_t size = 0; ///< bytes on disk
    std::uint64_t samples = 0;
    std::uint64_t commits = 0; ///< in this run
    std::uint64_t dropped = 0; ///< samples lost to any uplink, in this run
    std::string problem;       ///< why the disk takes no writes; empty when it does
};

/// Samples and events on their way to the uplinks. It owns the thread that commits. Any thread may
/// call it, and adding never waits for the disk. Destroying it commits what was added.
class Buffer {
public:
    /// Fails, with words for the user, only for what must not be worked around: a newer format.
    static tl::expected<std::unique_ptr<Buffer>, std::string> open(BufferOptions options);

    virtual ~Buffer() = default;

    virtual void add_sample(const NewSample& sample) = 0;

    /// Committed at once. `details` is a JSON object.
    virtual void add_event(std::string type, std::string details) = 0;

    /// A link holds one of these while it has polls due. Samples are committed once none has been
    /// held for a moment, but about once a `commit_interval` at most, and never later than that.
    class Round {
    public:
        explicit Round(Buffer& buffer) : buffer_(buffer) { buffer_.begin_round(); }
        ~Round() { buffer_.end_round(); }
        Round(const Round&) = delete;
        Round& operator=(const Round&) = delete;

    private:
        Buffer& buffer_;
    };

    /// Returns when all that was added before is committed. False if the disk took no writes.
    virtual bool flush() = 0;

    /// A new uplink starts from now; a missing one's backlog is dropped, with an event.
    virtual void reconfigure(const BufferLimits& limits,
                             const std::vector<std::string>& uplinks) = 0;

    /// One at a time for each uplink, and destroyed before the buffer. `wake` is called, from any
    /// thread, when there is more to take.
    virtual std::unique_ptr<Outbox> outbox(const std::string& uplink, Replay replay,
                                           std::function<void()> wake) = 0;

    /// Makes the stored ones of these samples undelivered again. Returns how many there are.
    virtual std::uint64_t resend(const std::string& uplink, const std::string& device,
                                 std::uint64_t from, std::uint64_t to) = 0;

    [[nodiscard]] virtual BufferStatus status() const = 0;

    /// False when samples have waited for a commit for longer than `timeout`: a hang, which a
    /// disk that refuses writes is not.
    [[nodiscard]] virtual bool is_responsive(Duration timeout) const = 0;

protected:
    virtual void begin_round() = 0;
    virtual void end_round() = 0;
};

} // namespace fieldferry::storage
