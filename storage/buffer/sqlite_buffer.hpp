#pragma once

#include <thread>

#include "storage/buffer/committer.hpp"

namespace fieldferry::storage::detail {

enum class CommitMode : std::uint8_t {
    thread, ///< a commit thread runs each commit when it is due
    manual, ///< for repeatable tests: only `flush`, `run_due_commit` and the destructor commit
};

/// The buffer's implementation, which connects its parts.
class SqliteBuffer final : public Buffer {
public:
    /// Throws `sqlite::Error` if the file's format is newer.
    SqliteBuffer(BufferOptions options, CommitMode mode);
    ~SqliteBuffer() override;
    SqliteBuffer(const SqliteBuffer&) = delete;
    SqliteBuffer& operator=(const SqliteBuffer&) = delete;

    void add_sample(const NewSample& sample) override;
    bool take_full_sample_request(const std::string& device) override {
        return index_.full_sample_requests().take(device);
    }
    void add_past_event(std::string type, std::string details, Duration age) override;
    bool flush() override;
    void reconfigure(const BufferLimits& limits, const std::vector<std::string>& uplinks) override;
    std::unique_ptr<Outbox> outbox(const std::string& uplink, Replay replay,
                                   std::function<void()> wake) override;
    std::uint64_t resend(const std::string& uplink, const std::string& device, std::uint64_t from,
                         std::uint64_t to) override;
    void visit_recent(const std::set<std::string>& devices, Duration span,
                      const std::function<bool(const Sample&)>& visit) const override;
    [[nodiscard]] BufferStatus status() const override;
    [[nodiscard]] bool is_responsive(Duration timeout) const override;

    /// In manual mode, runs a commit if one is due. Returns whether it did.
    bool run_due_commit();

private:
    void begin_round() override { commit_queue_.begin_round(); }
    void end_round() override { commit_queue_.end_round(); }

    const BufferOptions options_;
    CommitQueue commit_queue_;
    DeliveryIndex index_;
    BacklogReader reader_;
    Committer committer_;
    std::thread thread_;
};

} // namespace fieldferry::storage::detail
