#pragma once

#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "agent/uplink/limits.hpp"
#include "storage/outbox.hpp"

// For platforms that accept many samples in a message, and limit both its bytes and its values.
namespace fieldferry::uplink::clouds {

/// All or some of one sample's readings.
struct Slice {
    const storage::Sample* sample = nullptr;
    std::string fields; ///< `"a":1,"b":2`
};

/// What one message will hold.
struct MessageContent {
    std::string_view group;
    std::vector<Slice> slices;
    std::size_t points = 0;
    std::size_t bytes = 0; ///< including `PackingRules::per_slice`
};

struct PackingRules {
    PayloadBudget budget;      ///< for the slices of one message
    std::size_t per_slice = 0; ///< the maximum overhead around a slice's fields, in bytes
    /// Only samples of the same group share a message.
    std::function<std::string_view(const storage::OutgoingSample&)> group;
    /// Appends `"name":value`, or nothing to leave the reading out.
    std::function<void(std::string& out, const storage::Sample&, const storage::Entry&)> write;
};

struct Packed {
    std::vector<MessageContent> contents;
    std::size_t taken = 0;
};

/// Adds samples until a message is full. Only the first sample may be split, and it is then the
/// only one taken.
Packed pack(std::span<const storage::OutgoingSample> samples, const PackingRules& packing);

/// `budget` minus the `bytes` reserved for a message's envelope.
PayloadBudget reduced_by(PayloadBudget budget, std::size_t bytes);

} // namespace fieldferry::uplink::clouds
