#include "storage/buffer.hpp"

#include <thread>

#include <fmt/core.h>

#include "storage/buffer/committer.hpp"
#include "storage/buffer/values.hpp"

namespace fieldferry::storage {
namespace {

using detail::Log;

/// One device's samples lie scattered among the others', and each costs a range.
constexpr std::size_t max_resent_ranges = 100'000;

class BufferOutbox final : public Outbox {
public:
    BufferOutbox(detail::DeliveryIndex& index, detail::BacklogReader& reader, std::string uplink,
                 Replay replay, std::function<void()> wake)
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
        const detail::RecordLocation location = index_.locate(ticket).first;
        index_.send_again(uplink_, location.log, detail::RangeSet({location.id, location.id}));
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
    std::optional<detail::DeliveryIndex::NextRecord> next(Log log, Replay replay) {
        auto candidate = index_.take(uplink_, log, replay, from_disk_[log]);
        while (candidate && !candidate->block) {
            from_disk_[log] = read(candidate->location);
            candidate = index_.take(uplink_, log, replay, from_disk_[log]);
        }
        return candidate;
    }

    detail::BlockPtr read(detail::RecordLocation location) {
        try {
            return std::make_shared<const detail::Block>(reader_.block(location.log, location.id));
        } catch (const sqlite::Error& error) {
            index_.set_read_fault({location, error});
            return nullptr;
        }
    }

    detail::DeliveryIndex& index_;
    detail::BacklogReader& reader_;
    std::string uplink_;
    Replay replay_;
    detail::ByLog<detail::BlockPtr> from_disk_;
};

class SqliteBuffer final : public Buffer {
public:
    explicit SqliteBuffer(BufferOptions options)
        : options_(std::move(options)), commit_queue_(options_.limits.commit_interval),
          index_(options_, commit_queue_), reader_(detail::buffer_path(options_.data_dir)),
          committer_(options_, commit_queue_, index_, reader_) {
        committer_.start();
        thread_ = std::thread([this] { committer_.run(); });
    }

    ~SqliteBuffer() override {
        commit_queue_.close();
        thread_.join();
        // Only the writer, closing last, can fold the WAL into the file.
        reader_.close().unlock();
    }
    SqliteBuffer(const SqliteBuffer&) = delete;
    SqliteBuffer& operator=(const SqliteBuffer&) = delete;

    void add_sample(const NewSample& sample) override {
        thread_local Bytes packed;
        packed.clear();
        detail::pack_values(sample.entries, packed);
        commit_queue_.add(sample.layout, sample.read_at, sample.partial, sample.urgent, packed);
    }

    void add_event(std::string type, std::string details) override {
        commit_queue_.add(nullptr, Steady::now(), false, true, detail::pack_event(type, details));
    }

    bool flush() override { return commit_queue_.flush(); }

    void reconfigure(const BufferLimits& limits, const std::vector<std::string>& uplinks) override {
        committer_.set_limits(limits);
        index_.set_uplinks(uplinks);
        commit_queue_.set_interval(limits.commit_interval);
        commit_queue_.request();
    }

    std::unique_ptr<Outbox> outbox(const std::string& uplink, Replay replay,
                                   std::function<void()> wake) override {
        return std::make_unique<BufferOutbox>(index_, reader_, uplink, replay, std::move(wake));
    }

    std::uint64_t resend(const std::string& uplink, const std::string& device, std::uint64_t from,
                         std::uint64_t to) override {
        BufferStatus now;
        index_.fill_status(now);
        try {
            const std::uint64_t count =
                index_.send_again(uplink, Log::samples,
                                  reader_.find(now.stream, device, {from, to}, max_resent_ranges));
            index_.wake_outboxes();
            commit_queue_.request();
            return count;
        } catch (const sqlite::Error& error) {
            options_.warn(fmt::format("cannot read the samples to resend: {}", error.what()));
            return 0;
        }
    }

    [[nodiscard]] BufferStatus status() const override {
        BufferStatus status;
        index_.fill_status(status);
        committer_.fill_status(status);
        return status;
    }

    [[nodiscard]] bool is_responsive(Duration timeout) const override {
        return commit_queue_.is_responsive(timeout);
    }

private:
    void begin_round() override { commit_queue_.begin_round(); }
    void end_round() override { commit_queue_.end_round(); }

    const BufferOptions options_;
    detail::CommitQueue commit_queue_;
    detail::DeliveryIndex index_;
    detail::BacklogReader reader_;
    detail::Committer committer_;
    std::thread thread_;
};

} // namespace

tl::expected<std::unique_ptr<Buffer>, std::string> Buffer::open(BufferOptions options) {
    if (!options.warn) {
        options.warn = [](const std::string&) {};
    }
    try {
        return std::make_unique<SqliteBuffer>(std::move(options));
    } catch (const sqlite::Error& error) {
        return tl::unexpected(std::string(error.what()));
    }
}

} // namespace fieldferry::storage
