#include "storage/history.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "storage/buffer/buffer_tables.hpp"
#include "storage/buffer/packing.hpp"
#include "storage/suspend_guard.hpp"

namespace fieldferry::storage {
namespace {

using VisitRecord = std::function<bool(const detail::RecordView&)>;

/// One pass over one log, as it was when the pass began. It reads a block at a time, and holds no
/// lock while a record is visited.
class HistoryPass {
public:
    HistoryPass(detail::BufferTables& tables, detail::Log log, detail::LogHead head,
                const HistoryFilter& filter, const VisitRecord& visit)
        : tables_(tables), log_(log), head_(std::move(head)), filter_(filter), visit_(visit) {}

    void run() {
        ids_ = tables_.find_spans(log_, head_,
                                  [this](const detail::TimeSpan& span) { return may_match(span); });
        if (filter_.newest_first) {
            run_backwards();
        } else if (!tables_.for_each_block(log_, ids_,
                                           [this](const auto& block) { return visit(block); })) {
            detail::throw_damaged("some records are damaged, and were skipped");
        }
    }

private:
    [[nodiscard]] bool in_time(Timestamp earliest, Timestamp latest) const {
        return latest >= filter_.since.value_or(Timestamp::min()) &&
               earliest <= filter_.until.value_or(Timestamp::max());
    }

    [[nodiscard]] bool may_match(const detail::TimeSpan& span) const {
        return in_time(span.earliest, span.latest) ||
               std::any_of(head_.corrections.begin(), head_.corrections.end(), [&](const auto& c) {
                   return c.ids.overlaps(span.ids) &&
                          in_time(span.earliest + c.shift, span.latest + c.shift);
               });
    }

    void run_backwards() {
        for (auto id = ids_.previous(); id;) {
            const std::optional<detail::Block> block = tables_.block_from(log_, *id);
            if (block && block->first <= *id) {
                id = visit(*block) ? ids_.previous(block->first - 1) : std::nullopt;
            } else { // the agent has removed it since the pass began
                ids_.remove({*id, detail::max_number});
                ids_ = ids_.intersection(
                    tables_.summary().value_or(detail::Summary{}).head.logs[log_].kept);
                id = ids_.previous();
            }
        }
    }

    bool visit(const detail::Block& block) {
        const SuspendGuard guard{SuspendGuard::Mode::allow};
        const detail::Range ids = block.ids();
        for (std::uint64_t n = 0; n < ids.count(); ++n) {
            const std::uint64_t id = filter_.newest_first ? ids.last - n : ids.first + n;
            const detail::RecordView record = detail::view_record(block, id, head_.corrections);
            if (in_time(record.ts, record.ts) && !visit_(record)) {
                return false;
            }
        }
        return true;
    }

    detail::BufferTables& tables_;
    detail::Log log_;
    detail::LogHead head_;
    const HistoryFilter& filter_;
    const VisitRecord& visit_;
    detail::RangeSet ids_;
};

using ReadTables = std::function<void(detail::BufferTables&, detail::Summary&)>;

/// Does not call `read` for a buffer that has had no commit.
tl::expected<void, std::string> read_buffer(const std::filesystem::path& data_dir,
                                            const ReadTables& read) {
    const std::filesystem::path file = detail::buffer_path(data_dir);
    std::error_code error;
    if (!std::filesystem::exists(file, error)) {
        return tl::unexpected(
            error
                ? fmt::format("cannot read {}: {}", file.string(), error.message())
                : fmt::format("there is no buffer in {}: the agent has not run with this data_dir",
                              data_dir.string()));
    }
    try {
        const SuspendGuard guard{SuspendGuard::Mode::defer};
        detail::BufferTables tables(sqlite::Database::open_to_read(file, detail::buffer_format));
        if (std::optional<detail::Summary> summary = tables.summary()) {
            read(tables, *summary);
        }
        return {};
    } catch (const sqlite::Error& failure) {
        return tl::unexpected(
            failure.kind() == sqlite::ErrorKind::newer_format
                ? failure.what()
                : fmt::format("cannot read {}: {}", file.string(), failure.what()));
    }
}

tl::expected<void, std::string> read_log(const std::filesystem::path& data_dir, detail::Log log,
                                         const HistoryFilter& filter, const VisitRecord& visit) {
    return read_buffer(data_dir, [&](detail::BufferTables& tables, detail::Summary& summary) {
        HistoryPass(tables, log, std::move(summary.head.logs[log]), filter, visit).run();
    });
}

} // namespace

tl::expected<void, std::string> read_samples(const std::filesystem::path& data_dir,
                                             const HistoryFilter& filter,
                                             const std::function<bool(const Sample&)>& visit) {
    return read_log(data_dir, detail::Log::samples, filter, [&](const detail::RecordView& record) {
        return (!filter.device.empty() && record.record->source() != filter.device) ||
               visit(record.sample());
    });
}

tl::expected<void, std::string>
read_recent_samples(const std::filesystem::path& data_dir, std::set<std::string> devices,
                    Duration span, const std::function<bool(const Sample&)>& visit) {
    // A step of the clock, a pause between runs or a summary's own time counts as a short gap.
    const Duration max_gap = span / 20;
    std::optional<Timestamp> previous;
    return read_log(data_dir, detail::Log::samples, {.newest_first = true},
                    [&](const detail::RecordView& record) {
                        const auto device = devices.find(record.record->source());
                        if (device != devices.end() && !visit(record.sample())) {
                            devices.erase(device);
                        }
                        // Samples of different links are slightly out of order, which cancels out.
                        span -=
                            std::clamp(previous.value_or(record.ts) - record.ts, -max_gap, max_gap);
                        previous = record.ts;
                        return !devices.empty() && span > Duration{0};
                    });
}

tl::expected<void, std::string> read_events(const std::filesystem::path& data_dir,
                                            const HistoryFilter& filter,
                                            const std::function<bool(const Event&)>& visit) {
    return read_log(data_dir, detail::Log::events, filter, [&](const detail::RecordView& record) {
        const Event event = record.event();
        return (!filter.type.empty() && event.type != filter.type) || visit(event);
    });
}

tl::expected<std::vector<std::string>, std::string>
stored_devices(const std::filesystem::path& data_dir) {
    std::vector<std::string> devices;
    const auto read = read_buffer(data_dir, [&](detail::BufferTables& tables, detail::Summary&) {
        devices = tables.devices();
    });
    return read.map([&] { return devices; });
}

} // namespace fieldferry::storage
