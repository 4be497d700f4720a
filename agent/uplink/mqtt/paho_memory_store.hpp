#pragma once

#include <mutex>
#include <string>
#include <unordered_map>

#include <mqtt/iclient_persistence.h>

namespace fieldferry::uplink {

/// An in-memory store for the commands that Paho has not sent yet. Paho 1.3.12 leaks the messages
/// in its own queue when a client is destroyed, but keeps none there if it has a store.
class PahoMemoryStore final : public mqtt::iclient_persistence {
public:
    [[nodiscard]] bool empty() const {
        const std::lock_guard lock(mutex_);
        return commands_.empty();
    }

    void put(const std::string& key, const std::vector<mqtt::string_view>& parts) override {
        if (key.starts_with('c')) { // the other keys are for resuming a session
            std::size_t size = 0;
            for (const mqtt::string_view& part : parts) {
                size += part.size();
            }
            std::string command;
            command.reserve(size);
            for (const mqtt::string_view& part : parts) {
                command.append(part.data(), part.size());
            }
            const std::lock_guard lock(mutex_);
            commands_[key] = std::move(command);
        }
    }

    /// Paho gets a command once, and then removes it.
    [[nodiscard]] std::string get(const std::string& key) const override {
        const std::lock_guard lock(mutex_);
        return std::move(commands_.at(key));
    }

    void remove(const std::string& key) override {
        const std::lock_guard lock(mutex_);
        commands_.erase(key);
    }

    // Paho still reads the commands after it has cleared a clean session.
    void clear() override {}
    void open(const std::string& /*client*/, const std::string& /*server*/) override {}
    void close() override {}
    bool contains_key(const std::string& /*key*/) override { return false; }
    [[nodiscard]] mqtt::string_collection keys() const override { return {}; }

private:
    mutable std::mutex mutex_;
    mutable std::unordered_map<std::string, std::string> commands_;
};

} // namespace fieldferry::uplink
