#pragma once

#include <optional>
#include <string>

namespace fieldferry::storage {

/// Small persistent values, such as a device's new address. Keys start with their owner's name
/// ("placement/tank"). Any thread may call it. Reads come from memory; a change waits for the disk.
class State {
public:
    virtual ~State() = default;

    [[nodiscard]] virtual std::optional<std::string> get(const std::string& key) const = 0;

    /// False if the disk write failed. The change then applies to this run only.
    virtual bool put(const std::string& key, const std::string& value) = 0;
    virtual bool erase(const std::string& key) = 0;
};

} // namespace fieldferry::storage
