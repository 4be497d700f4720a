#pragma once

#include <mutex>
#include <optional>
#include <string>

#include "storage/buffer.hpp"
#include "storage/sqlite.hpp"

namespace fieldferry::storage::detail {

/// Whether writes to the buffer fail, and whether its file is damaged. It logs each change once.
/// For the commit thread, except for `problem`.
class BufferHealth {
public:
    explicit BufferHealth(const BufferOptions& options) : options_(options) {}

    void record_error(const sqlite::Error& error);
    void record_success() { set_problem(""); }
    void clear_damage() { damage_.reset(); }

    [[nodiscard]] bool failing() const { return failing_; }
    /// Why the file must be rebuilt.
    [[nodiscard]] const std::optional<std::string>& damage() const { return damage_; }
    /// Why writes fail; empty if they do not. From any thread.
    [[nodiscard]] std::string problem() const;

private:
    void set_problem(std::string problem);

    const BufferOptions& options_;
    std::optional<std::string> damage_;
    bool failing_ = false;

    mutable std::mutex mutex_;
    std::string problem_;
};

} // namespace fieldferry::storage::detail
