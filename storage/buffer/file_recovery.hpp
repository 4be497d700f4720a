#pragma once

#include <memory>

#include "storage/buffer/backlog_reader.hpp"
#include "storage/buffer/delivery_index.hpp"
#include "storage/buffer/salvage.hpp"

namespace fieldferry::storage::detail {

/// Owns the buffer's file: opens and checks it, loads it into the index, and rebuilds it when it is
/// damaged. Throws `sqlite::Error`. For the commit thread.
class FileRecovery {
public:
    FileRecovery(const BufferOptions& options, DeliveryIndex& index, BacklogReader& reader);

    /// The first `open`. It also cleans up after a rebuild that a crash interrupted.
    void open_at_start();
    /// Opens the file unless it is open. If the disk is full or read-only, it loads the index
    /// before it throws, so that the backlog can be sent.
    BufferFile& open();

    /// Replaces the file with a new one that has its readable records. See `salvage`.
    SalvageResult rebuild(const std::optional<Summary>& known, const SizeBudget& budget,
                          const std::function<void()>& on_progress);
    /// Loads a file's summary into the index. `stored` is empty for a new file.
    void load(std::optional<Summary> stored);

    /// The buffer's age, which continues from the loaded file's.
    [[nodiscard]] Duration age(Steady::time_point now) const {
        return std::chrono::floor<Duration>(now - age_origin_);
    }

private:
    void check_and_load();
    void replace_file();

    const BufferOptions& options_;
    DeliveryIndex& index_;
    BacklogReader& reader_;
    const std::filesystem::path path_;
    const std::filesystem::path rebuilt_path_;
    std::unique_ptr<BufferFile> file_;
    Steady::time_point age_origin_; ///< when the buffer's age was 0
};

} // namespace fieldferry::storage::detail
