#include "storage/buffer/salvage.hpp"

#include <algorithm>
#include <utility>

#include "storage/buffer/pending_commit.hpp"

namespace fieldferry::storage::detail {
namespace {

/// Finds the `seq` numbers that are missing between the records that could be read.
class GapFinder {
public:
    void scan(const Block& block) {
        for (std::uint64_t id = block.first; id <= block.ids().last; ++id) {
            scan(block.stream, block.at(id).source(), id, block.at(id).seq);
        }
    }

    /// A gap is a loss for each uplink that had not delivered some lost record within it. This may
    /// report records that were delivered, but never omits one that was not.
    void add_losses(const Summary& known, Log log, const RangeSet& lost, Losses& losses) {
        for (const auto& [source, seq] : known.head.counters) {
            if (source.empty() == (log == Log::events)) {
                scan(known.head.stream, source, max_number, seq + 1);
            }
        }
        for (const auto& [uplink, progress] : known.uplinks) {
            const RangeSet missed = progress.undelivered[log].intersection(lost);
            for (const Gap& gap : gaps_) {
                if (missed.overlaps(gap.ids)) {
                    losses[{uplink, gap.stream, gap.source, reason::damaged}].add(gap.seqs);
                }
            }
        }
    }

private:
    struct Seen {
        std::uint64_t id = 0;
        std::uint64_t seq = 0;
    };
    struct Gap {
        std::string stream;
        std::string source;
        Range ids;
        Range seqs;
    };

    void scan(const std::string& stream, const std::string& source, std::uint64_t id,
              std::uint64_t seq) {
        const Seen before = std::exchange(last_[stream][source], {id, seq});
        if (seq > before.seq + 1) {
            gaps_.push_back({stream, source, {before.id + 1, id - 1}, {before.seq + 1, seq - 1}});
        }
    }

    std::map<std::string, std::map<std::string, Seen>> last_;
    std::vector<Gap> gaps_;
};

/// Fills the new file, a transaction at a time.
class BlockCopier {
public:
    BlockCopier(const std::filesystem::path& target, const SizeBudget& budget, BufferHead& head)
        : file_(target), budget_(budget), head_(head) {}

    /// Returns whether a transaction is due.
    bool add(const Block& block) {
        blocks_.push_back(block);
        memory_size_ += block.memory_size();
        head_.age = std::max(head_.age, block.age);
        return memory_size_ >= budget_.step;
    }

    /// Returns whether the disk has room for more.
    bool write() {
        file_.transact(budget_, [&] {
            for (const Block& block : blocks_) {
                LogHead& log = head_.logs[block.log];
                file_.tables().insert(block, log);
                log.kept.add(block.ids());
                log.last = std::max(log.last, block.ids().last);
            }
        });
        blocks_.clear();
        memory_size_ = 0;
        SizeBudget unlimited = budget_;
        unlimited.database = UINT64_MAX;
        return file_.used() < file_.fit_to_disk(unlimited).database;
    }

    void finish(const Summary& summary) {
        file_.transact(budget_, [&] { file_.tables().write_summary(pack_summary(summary, {})); });
        // The file is about to be renamed without its WAL.
        file_.tables().database().run("PRAGMA wal_checkpoint(TRUNCATE)");
    }

private:
    BufferFile file_;
    SizeBudget budget_;
    BufferHead& head_;
    std::vector<Block> blocks_;
    std::size_t memory_size_ = 0;
};

std::optional<Summary> readable_summary(BufferTables* damaged) {
    try {
        return damaged != nullptr ? damaged->summary() : std::nullopt;
    } catch (const sqlite::Error& error) {
        if (error.kind() != sqlite::ErrorKind::corrupt) {
            throw;
        }
        return std::nullopt;
    }
}

/// All stored ids, or only the undelivered ones if the disk is short of space.
RangeSet ids_to_copy(const Summary& known, Log log, const std::filesystem::path& target) {
    std::error_code error;
    const std::uint64_t room = std::filesystem::space(target.parent_path(), error).available;
    const LogHead& head = known.head.logs[log];
    if (log == Log::events || known.uplinks.empty() || room / 2 > head.bytes) {
        return head.kept;
    }
    RangeSet ids;
    for (const auto& [name, progress] : known.uplinks) {
        ids.add(progress.undelivered[log]);
    }
    return ids;
}

} // namespace

SalvageResult salvage(BufferTables* damaged, std::optional<Summary> known,
                      const std::vector<std::string>& uplinks, const std::string& new_stream,
                      const std::filesystem::path& target, const SizeBudget& budget,
                      const std::function<void()>& on_progress) {
    if (!known) {
        known = readable_summary(damaged);
    }
    SalvageResult result{.summary = known.value_or(Summary{})};
    Summary& summary = result.summary;
    result.previous_stream = std::exchange(summary.head.stream, new_stream);
    summary.head.counters.clear();

    BlockCopier copier(target, budget, summary.head);
    for (const Log log : {Log::events, Log::samples}) {
        LogHead& head = summary.head.logs[log];
        head = {.last = head.last, .corrections = head.corrections};
        GapFinder gaps;
        if (damaged != nullptr) {
            const RangeSet ids =
                known ? ids_to_copy(*known, log, target) : RangeSet({1, max_number});
            damaged->for_each_block(log, ids, [&](const Block& block) {
                gaps.scan(block);
                on_progress();
                return !copier.add(block) || copier.write();
            });
            copier.write();
        }
        if (!known) {
            for (const std::string& uplink : uplinks) {
                summary.uplinks[uplink].undelivered[log] = head.kept;
            }
            continue;
        }
        result.lost[log] = known->head.logs[log].kept;
        result.lost[log].remove(head.kept);
        gaps.add_losses(*known, log, result.lost[log], result.losses);
        for (auto& [name, progress] : summary.uplinks) {
            const std::uint64_t lost = progress.undelivered[log].remove(result.lost[log]);
            progress.dropped += log == Log::samples ? lost : 0;
        }
    }
    for (const auto& [key, seqs] : result.losses) {
        summary.head.losses[key].add(seqs);
    }
    copier.finish(summary);
    return result;
}

} // namespace fieldferry::storage::detail
