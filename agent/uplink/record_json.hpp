#pragma once

#include <cstring>
#include <memory>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "storage/records.hpp"

// Samples and events as JSON, as on the `telemetry` and `event` topics.
namespace fieldferry::uplink {

/// `"name":` for each column of a layout, in one string, because an agent may have 100,000 points.
class JsonKeys {
public:
    JsonKeys() = default;
    explicit JsonKeys(const storage::Layout& layout);

    std::string_view operator[](std::uint32_t column) const {
        return {text_.data() + starts_[column], starts_[column + 1] - starts_[column]};
    }

    /// Copies a key to `out` and returns its end. It may overwrite up to 15 bytes after the key.
    char* write(char* out, std::uint32_t column) const {
        const std::string_view key = (*this)[column];
        for (std::size_t at = 0; at < key.size(); at += stride) {
            std::memcpy(out + at, key.data() + at, stride);
        }
        return out + key.size();
    }

private:
    /// A fixed-size copy is one instruction. The text is padded by this size.
    static constexpr std::size_t stride = 16;

    std::string text_;
    std::vector<std::uint32_t> starts_; ///< also holds the end of the last key
};

/// Escapes each device's names once, so keep one for many samples.
class SampleJsonEncoder {
public:
    /// Appends one JSON object.
    void append(std::string& out, const storage::Sample& sample, bool backfill = false);

    /// The whole sample if it fits in `max_bytes`, otherwise pieces marked with `part`. A piece is
    /// larger only if a single value is.
    std::vector<std::string> pieces(const storage::Sample& sample, bool backfill,
                                    std::size_t max_bytes);

    /// Valid until the next call for the same device.
    const JsonKeys& keys(const std::shared_ptr<const storage::Layout>& layout);

private:
    struct Names {
        std::shared_ptr<const storage::Layout> layout;
        JsonKeys keys;
    };

    std::unordered_map<std::string, Names> devices_;
};

std::string to_json(const storage::Event& event);

} // namespace fieldferry::uplink
