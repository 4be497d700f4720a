#pragma once

#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "agent/uplink/limits.hpp"
#include "storage/outbox.hpp"

// For platforms that take many samples in a message, and count both its bytes and its values.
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
    std::size_t bytes = 0; ///< with `PackingRules::per_slice`
};

struct PackingRules {
    PayloadBudget budget;      ///< for the slices of one parcel
    std::size_t per_slice = 0; ///< the most bytes that go around a slice's fields
    /// Only samples of one group share a parcel.
    std::function<std::string_view(const storage::OutgoingSample&)> group;
    /// Appends `"name":value`, or nothing to leave the reading out.
    std::function<void(std::string& out, const storage::Sample&, const storage::Entry&)> write;
};

struct Packed {
    std::vector<MessageContent> contents;
    std::size_t taken = 0;
};

/// Takes samples until a parcel is full. Only the first may be cut up, and is then taken alone.
Packed pack(std::span<const storage::OutgoingSample> samples, const PackingRules& packing);

/// `budget` with `bytes` kept back for a message's envelope.
PayloadBudget reduced_by(PayloadBudget budget, std::size_t bytes);

} // namespace fieldferry::uplink::clouds
