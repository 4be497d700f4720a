#pragma once

#include <filesystem>
#include <functional>

#include "storage/buffer/buffer_file.hpp"

namespace fieldferry::storage::detail {

struct SalvageResult {
    /// With a new stream, because the old one's counters may be lost. Records keep their stream.
    Summary summary;
    ByLog<RangeSet> lost;
    Losses losses; ///< those in the summary that the damage caused
    std::string previous_stream;
};

/// Copies the readable records of a damaged buffer into a new file. `known` is the summary of what
/// was on the disk; without it, every record found is undelivered for each of `uplinks`. `damaged`
/// is null if the file cannot be opened. `on_progress` is called between transactions.
SalvageResult salvage(BufferTables* damaged, std::optional<Summary> known,
                      const std::vector<std::string>& uplinks, const std::string& new_stream,
                      const std::filesystem::path& target, const SizeBudget& budget,
                      const std::function<void()>& on_progress);

} // namespace fieldferry::storage::detail
