#pragma once

#include <optional>

#include "storage/buffer/block.hpp"
#include "storage/outbox.hpp"

namespace fieldferry::storage::detail {

struct RecordLocation {
    Log log = Log::samples;
    std::uint64_t id = 0;
};

/// Converts between tickets and record locations. Records that were numbered before the file could
/// be read get higher ids when it is loaded, and their tickets stay valid. Not thread-safe.
class DeliveryTicketCodec {
public:
    /// The last id of each log in the file when it was loaded. Empty until then.
    [[nodiscard]] const std::optional<ByLog<std::uint64_t>>& offsets() const { return offsets_; }
    void set_offsets(ByLog<std::uint64_t> offsets) { offsets_ = offsets; }

    [[nodiscard]] Ticket encode(RecordLocation location) const {
        return Ticket{location.id | (location.log == Log::events ? event_bit : 0) |
                      (offsets_ ? 0 : before_load_bit)};
    }

    [[nodiscard]] RecordLocation decode(Ticket ticket) const {
        const auto bits = static_cast<std::uint64_t>(ticket);
        const Log log = (bits & event_bit) != 0 ? Log::events : Log::samples;
        const std::uint64_t offset =
            offsets_ && (bits & before_load_bit) != 0 ? (*offsets_)[log] : 0;
        return {log, (bits & (before_load_bit - 1)) + offset};
    }

private:
    static constexpr std::uint64_t event_bit = std::uint64_t{1} << 63U;
    static constexpr std::uint64_t before_load_bit = std::uint64_t{1} << 62U;

    std::optional<ByLog<std::uint64_t>> offsets_;
};

} // namespace fieldferry::storage::detail
