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
    bool put(const std::string& key, const std::string& value) override {
        const std::lock_guard lock(mutex_);
        values_[key] = value;
        return true;
    }
    bool erase(const std::string& key) override {
        const std::lock_guard lock(mutex_);
        values_.erase(key);
        return true;
    }

private:
    mutable std::mutex mutex_;
    std::map<std::string, std::string> values_;
};

} // namespace fieldferry::storage
