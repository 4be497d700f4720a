#pragma once

#include <optional>

#include "storage/buffer/summary.hpp"

// The JSON details of the events that the buffer itself adds.
namespace fieldferry::storage::detail {

struct SalvageResult;

/// What one `dropped` event reports.
struct ReportedLoss {
    LossKey key;
    Range seqs;
};

/// `event_stream` is the stream of the event itself.
std::string dropped_details(const ReportedLoss& loss, const std::string& event_stream);
/// Empty for any other event, and for details that are not valid.
std::optional<ReportedLoss> parse_dropped(const Event& event);

std::string buffer_reset_details(const SalvageResult& salvaged, const std::string& cause);

} // namespace fieldferry::storage::detail
