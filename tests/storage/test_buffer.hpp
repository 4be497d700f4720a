#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <set>

#include "storage/buffer/sqlite_buffer.hpp"
#include "storage/history.hpp"
#include "tests/support/temp_dir.hpp"

namespace fieldferry::storage {

using detail::CommitMode;
using Seqs = std::vector<std::uint64_t>;
using Samples = std::vector<Sample>;

/// A buffer in its own folder. In manual mode it has no commit thread, its clocks move only by
/// `advance`, and its stream ids count up, so a test does the same on every run.
class TestBuffer {
public:
    /// Opens it, with these limits and uplinks.
    explicit TestBuffer(BufferLimits limits = default_limits,
                        std::vector<std::string> uplinks = {"cloud"},
                        CommitMode mode = CommitMode::manual);
    ~TestBuffer();
    TestBuffer(const TestBuffer&) = delete;
    TestBuffer& operator=(const TestBuffer&) = delete;

    /// The true time when a buffer in manual mode is created.
    static constexpr Timestamp start_time = std::chrono::sys_days{std::chrono::year{2026} / 1 / 1};
    static constexpr BufferLimits default_limits{.commit_interval = std::chrono::hours{1}};
    static constexpr BufferLimits capped(std::uint64_t kib) {
        return {kib << 10U, default_limits.keep, default_limits.commit_interval};
    }

    void open();
    void close();
    void restart();
    /// Closes it, and leaves the files as `kill -9` would have.
    void simulate_kill();

    /// Moves the clocks forward. It commits nothing.
    void advance(Duration time) { elapsed_ += time; }
    /// Runs the commit that the commit thread would run now, if any. Returns whether there was one.
    bool run_due_commit() { return buffer_->run_due_commit(); }
    [[nodiscard]] Steady::time_point now() const { return options.steady_clock(); }

    Buffer* operator->() { return buffer_.get(); }
    Buffer& operator*() { return *buffer_; }
    /// Created on first use.
    Outbox& outbox(const std::string& uplink = "cloud", Replay replay = Replay::oldest_first);
    void remove_outbox(const std::string& uplink) { outboxes_.erase(uplink); }

    /// Polls a device. Its first point counts the polls, and the others are 16-bit noise.
    void add(int polls = 1, const std::string& device = "tank", std::uint32_t points = 3);
    /// The same, with a flush. Returns whether they reached the disk.
    bool commit(int polls = 1, const std::string& device = "tank", std::uint32_t points = 3);

    /// These take all that is waiting, and acknowledge it.
    Samples drain(const std::string& uplink = "cloud");
    std::vector<Event> drain_events(const std::string& uplink = "cloud");

    [[nodiscard]] Samples stored(const HistoryFilter& filter = {}) const;
    [[nodiscard]] std::vector<Event> events(const std::string& type = "") const;
    /// The `seq` numbers that stored `dropped` events report.
    [[nodiscard]] std::set<std::uint64_t> dropped(const std::string& device = "tank",
                                                  const std::string& uplink = "cloud") const;

    [[nodiscard]] std::filesystem::path file(const std::string& suffix = "") const;
    [[nodiscard]] std::uint64_t bytes_on_disk() const;
    [[nodiscard]] int warnings(const std::string& containing) const;

    BufferOptions options; ///< for the next `open`
    std::atomic<Duration> clock_error{};
    std::atomic<bool> clock_synchronised{true};
    std::atomic<int> wakes{0};

private:
    struct Device {
        std::shared_ptr<const Layout> layout;
        std::int64_t polls = 0;
    };

    CommitMode mode_;
    Duration elapsed_{};
    std::uint32_t streams_ = 0;
    test::TempDir folder_;
    mutable std::mutex mutex_;
    std::vector<std::string> warnings_;
    std::map<std::string, Device> devices_;
    std::unique_ptr<detail::SqliteBuffer> buffer_;
    std::map<std::string, std::unique_ptr<Outbox>> outboxes_;
};

/// Which poll of its device this was, or -1 if any of its values is not what `TestBuffer::add`
/// gave.
std::int64_t poll_number(const Sample& sample);

Seqs seqs_of(const Samples& samples);
Seqs seq_range(std::uint64_t first, std::uint64_t last);

/// The JSON text of a string or number in an event's details, without quotes; empty if absent.
std::string event_field(const Event& event, const std::string& key);
/// The `seq` numbers of a device's samples that an event reports as lost for an uplink.
std::set<std::uint64_t> dropped_in(const Event& event, const std::string& device,
                                   const std::string& uplink = "cloud");

/// Gives a file a later modification time. The kernel's has steps of some milliseconds, so a change
/// just after the buffer's own write would be noticed on some runs and not on others.
void touch_later(const std::filesystem::path& file);
/// Overwrites bytes in place.
void corrupt_bytes(const std::filesystem::path& file, std::uint64_t offset, std::size_t size);
std::string file_contents(const std::filesystem::path& file);

} // namespace fieldferry::storage
