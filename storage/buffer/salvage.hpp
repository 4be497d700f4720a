#pragma once

#include <filesystem>
#include <functional>

#include "storage/buffer/buffer_file.hpp"

namespace fieldferry::storage::detail {

struct SalvageResult {
    /// With a new stream, since the old one's counters may be lost. Records keep their own.
    Summary summary;
    ByLog<RangeSet> lost;
    Losses losses; ///< those in the summary that the damage caused
    std::string previous_stream;
};

/// Copies what can be read of a damaged buffer into a new file. `known` is the summary of what was
/// on the disk; without it, all that is found is undelivered to each of `uplinks`. `damaged` is
/// null when the file does not even open. `on_progress` is called between transactions.
SalvageResult salvage(BufferTables* damaged, std::optional<Summary> known,
                      const std::vector<std::string>& uplinks, const std::string& new_stream,
                      const std::filesystem::path& target, const SizeBudget& budget,
                      const std::function<void()>& on_progress);

} // namespace fieldferry::storage::detail
