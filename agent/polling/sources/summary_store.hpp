#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <mutex>

#include "agent/polling/background_state.hpp"
#include "agent/polling/sources/summary_windows.hpp"
#include "storage/buffer.hpp"

namespace fieldferry::polling {

/// Keeps the summaries' open windows across reloads and restarts. Thread-safe.
class SummaryStore {
public:
    using Windows = std::map<std::string, std::shared_ptr<SummaryWindows>>; ///< by derived device

    /// Without a buffer it stores nothing.
    SummaryStore(BackgroundState& state, storage::Buffer* buffer)
        : state_(state), buffer_(buffer) {}

    /// The windows for `settings`: those in use, or restored ones, which may wait for the disk.
    [[nodiscard]] Windows load(const config::Settings& settings) const;
    /// From now on these are saved, and the others are forgotten.
    void use(Windows windows);

    enum class Save : std::uint8_t { unless_busy, always };
    /// In the background.
    void save(Save when);

private:
    BackgroundState& state_;
    storage::Buffer* buffer_;
    mutable std::mutex mutex_;
    Windows windows_;
    std::vector<std::string> removed_;
    std::shared_ptr<std::atomic<bool>> saving_ = std::make_shared<std::atomic<bool>>(false);
};

} // namespace fieldferry::polling
