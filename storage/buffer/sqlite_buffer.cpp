#include "storage/buffer/sqlite_buffer.hpp"

#include <fmt/core.h>

#include "storage/buffer/values.hpp"
#include "storage/history.hpp"

namespace fieldferry::storage::detail {
namespace {

/// One device's samples are scattered among the others', so each needs its own range.
constexpr std::size_t max_resent_ranges = 100'000;

class BufferOutbox final : public Outbox {
public:
    BufferOutbox(DeliveryIndex& index, BacklogReader& reader, std::string uplink, Replay replay,
                 std::function<void()> wake)
        : index_(index), reader_(reader), uplink_(std::move(uplink)), replay_(replay) {
        index_.attach(uplink_, std::move(wake));
    }
    ~BufferOutbox() override { index_.detach(uplink_); }
    BufferOutbox(const BufferOutbox&) = delete;
    BufferOutbox& operator=(const BufferOutbox&) = delete;

    std::optional<OutgoingEvent> next_event() override {
        const auto candidate = next(Log::events, Replay::oldest_first);
        if (!candidate) {
            return std::nullopt;
        }
        return OutgoingEvent{candidate->ticket, candidate->record.event()};
    }

    std::optional<OutgoingSample> next_sample() override {
        const auto candidate = next(Log::samples, replay_);
        if (!candidate) {
            return std::nullopt;
        }
        return OutgoingSample{candidate->ticket, candidate->record.sample(), candidate->backfill};
    }

    void delivered(Ticket ticket) override { index_.delivered(uplink_, ticket); }

    void undeliver(Ticket ticket) override {
        const RecordLocation location = index_.locate(ticket).first;
        index_.send_again(uplink_, location.log, RangeSet({location.id, location.id}));
    }

    void set_aside(Ticket ticket, std::string_view reason) override {
        auto [location, block] = index_.locate(ticket);
        if (block || (block = read(location))) {
            index_.set_aside(uplink_, *block, location.id, reason);
        }
    }

    void skip_samples() override { index_.skip_samples(uplink_); }
    void rewind() override { index_.rewind(uplink_); }
    [[nodiscard]] Backlog backlog() const override { return index_.backlog(uplink_); }

private:
    std::optional<DeliveryIndex::NextRecord> next(Log log, Replay replay) {
        auto candidate = index_.take(uplink_, log, replay, from_disk_[log]);
        while (candidate && !candidate->block) {
            from_disk_[log] = read(candidate->location);
            candidate = index_.take(uplink_, log, replay, from_disk_[log]);
        }
        return candidate;
    }

    BlockPtr read(RecordLocation location) {
        try {
            return std::make_shared<const Block>(reader_.block(location.log, location.id));
        } catch (const sqlite::Error& error) {
            index_.set_read_fault({location, error});
            return nullptr;
        }
    }

    DeliveryIndex& index_;
    BacklogReader& reader_;
    std::string uplink_;
    Replay replay_;
    ByLog<BlockPtr> from_disk_;
};

BufferOptions with_default_warn(BufferOptions options) {
    if (!options.warn) {
        options.warn = [](const std::string&) {};
    }
    return options;
}

} // namespace

SqliteBuffer::SqliteBuffer(BufferOptions options, CommitMode mode)
    : options_(with_default_warn(std::move(options))),
      commit_queue_(options_.limits.commit_interval, options_.steady_clock),
      index_(options_, commit_queue_), reader_(buffer_path(options_.data_dir)),
      committer_(options_, commit_queue_, index_, reader_) {
    committer_.start();
    if (mode == CommitMode::thread) {
        thread_ = std::thread([this] { committer_.run(); });
    }
}

SqliteBuffer::~SqliteBuffer() {
    commit_queue_.close();
    if (thread_.joinable()) {
        thread_.join();
    } else {
        committer_.run();
    }
    // The writer must close last, because only it can checkpoint the WAL.
    reader_.close().unlock();
}

bool SqliteBuffer::flush() {
    const std::uint64_t number = commit_queue_.request_flush();
    run_due_commit();
    return commit_queue_.wait_for_flush(number);
}

bool SqliteBuffer::run_due_commit() {
    if (thread_.joinable() || !commit_queue_.is_due()) {
        return false;
    }
    committer_.run_once();
    return true;
}

void SqliteBuffer::add_sample(const NewSample& sample) {
    thread_local Bytes packed;
    packed.clear();
    pack_values(sample.entries, packed);
    commit_queue_.add({sample.layout, sample.read_at, sample.ts, sample.partial}, sample.urgent,
                      packed);
}

void SqliteBuffer::add_past_event(std::string type, std::string details, Duration age) {
    commit_queue_.add({.at = options_.steady_clock() - age}, true, pack_event(type, details));
}

void SqliteBuffer::visit_recent(const std::set<std::string>& devices, Duration span,
                                const std::function<bool(const Sample&)>& visit) const {
    static_cast<void>(read_recent_samples(options_.data_dir, devices, span, visit));
}

void SqliteBuffer::reconfigure(const BufferLimits& limits,
                               const std::vector<std::string>& uplinks) {
    committer_.set_limits(limits);
    index_.set_uplinks(uplinks);
    commit_queue_.set_interval(limits.commit_interval);
    commit_queue_.request();
}

std::unique_ptr<Outbox> SqliteBuffer::outbox(const std::string& uplink, Replay replay,
                                             std::function<void()> wake) {
    return std::make_unique<BufferOutbox>(index_, reader_, uplink, replay, std::move(wake));
}

std::uint64_t SqliteBuffer::resend(const std::string& uplink, const std::string& device,
                                   std::uint64_t from, std::uint64_t to) {
    BufferStatus now;
    index_.fill_status(now);
    try {
        const std::uint64_t count = index_.send_again(
            uplink, Log::samples, reader_.find(now.stream, device, {from, to}, max_resent_ranges));
        index_.wake_outboxes();
        commit_queue_.request();
        return count;
    } catch (const sqlite::Error& error) {
        options_.warn(fmt::format("cannot read the samples to resend: {}", error.what()));
        return 0;
    }
}

BufferStatus SqliteBuffer::status() const {
    BufferStatus status;
    index_.fill_status(status);
    committer_.fill_status(status);
    return status;
}

bool SqliteBuffer::is_responsive(Duration timeout) const {
    return commit_queue_.is_responsive(timeout);
}

} // namespace fieldferry::storage::detail
