#pragma once

#include <map>
#include <mutex>

#include "agent/base/worker.hpp"
#include "storage/state.hpp"

namespace fieldferry::polling {

/// Persistent state for the links' threads, which must not hang with the disk. A change waits only
/// briefly for the disk; then it returns false, and is stored later.
class BackgroundState final : public storage::State {
public:
    explicit BackgroundState(storage::State& stored) : stored_(stored) {}

    [[nodiscard]] std::optional<std::string> get(const std::string& key) const override;
    bool put(const std::string& key, const std::string& value) override { return set(key, value); }
    bool erase(const std::string& key) override { return set(key, std::nullopt); }

private:
    bool set(const std::string& key, const std::optional<std::string>& value);

    storage::State& stored_;
    mutable std::mutex mutex_;
    std::map<std::string, std::optional<std::string>> changed_;
    Worker writer_{"state"};
};

} // namespace fieldferry::polling
