#include "storage/buffer/unsent_records.hpp"

namespace fieldferry::storage::detail {

void UnsentRecords::mark_live(Range ids) {
    live_.add(backfill_.intersection(RangeSet(ids)));
    backfill_.remove(ids);
}

void UnsentRecords::remove(const RangeSet& ids) {
    backfill_.remove(ids);
    live_.remove(ids);
}

void UnsentRecords::shift(std::uint64_t by) {
    backfill_ = backfill_.shifted(by);
    live_ = live_.shifted(by);
}

std::optional<std::uint64_t> UnsentRecords::next(Replay replay, std::uint64_t from) const {
    const auto live = live_.next(from);
    const auto backfill = backfill_.next(from);
    const bool live_first = replay == Replay::live_first;
    return !backfill || (live && (live_first || *live < *backfill)) ? live : backfill;
}

bool UnsentRecords::take(std::uint64_t id) {
    const bool backfill = backfill_.remove({id, id}) != 0;
    live_.remove({id, id});
    return backfill;
}

} // namespace fieldferry::storage::detail
