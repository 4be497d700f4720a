#pragma once

#include <optional>
#include <string>

namespace fieldferry::storage {

/// Small persistent values, such as a device's new address. Keys start with their owner's name
/// ("placement/tank"). Any thread may call it. Reads come from memory.
class State {
public:
    virtual ~State() = default;

    [[nodiscard]] virtual std::optional<std::string> get(const std::string& key) const = 0;

    /// Changes or erases a value without waiting. The journal's next commit includes the change.
    virtual void stage(const std::string& key, std::optional<std::string> value) = 0;
    /// Waits until the changes are on disk. If it fails, they apply to this run only.
    virtual bool flush() = 0;

    bool put(const std::string& key, const std::string& value) {
        stage(key, value);
        return flush();
    }
    bool erase(const std::string& key) {
        stage(key, std::nullopt);
        return flush();
    }
};

} // namespace fieldferry::storage
