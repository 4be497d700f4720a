#pragma once

#include <map>
#include <mutex>

#include "storage/state.hpp"

namespace fieldferry::storage {

/// State that does not persist across restarts.
class MemoryState final : public State {
public:
    [[nodiscard]] std::optional<std::string> get(const std::string& key) const override {
        const std::lock_guard lock(mutex_);
        const auto found = values_.find(key);
        return found != values_.end() ? std::optional{found->second} : std::nullopt;
    }
    void stage(const std::string& key, std::optional<std::string> value) override {
        const std::lock_guard lock(mutex_);
        if (value) {
            values_[key] = std::move(*value);
        } else {
            values_.erase(key);
        }
    }
    bool flush() override { return true; }

private:
    mutable std::mutex mutex_;
    std::map<std::string, std::string> values_;
};

} // namespace fieldferry::storage
