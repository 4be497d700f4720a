#pragma once

#include <atomic>
#include <functional>

#include "agent/base/worker.hpp"
#include "storage/state.hpp"

namespace fieldferry::polling {

/// Persistent state for the polling threads, which must not hang with the disk.
class BackgroundState final : public storage::State {
public:
    explicit BackgroundState(storage::State& stored) : stored_(stored) {}

    [[nodiscard]] std::optional<std::string> get(const std::string& key) const override {
        return stored_.get(key);
    }
    void stage(const std::string& key, std::optional<std::string> value) override {
        stored_.stage(key, std::move(value));
    }
    /// Waits only briefly for the disk; then it returns false, and the changes are stored later.
    bool flush() override;
    /// Does not wait at all.
    void flush_soon();
    /// Runs `work`, which may block, in order with the flushes. The caller limits how much waits.
    void in_background(std::function<void()> work) { writer_.post(std::move(work)); }

private:
    storage::State& stored_;
    std::atomic<bool> flush_waiting_{false};
    Worker writer_{"state"};
};

} // namespace fieldferry::polling
