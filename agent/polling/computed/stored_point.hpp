#pragma once

#include <optional>
#include <string>

#include "agent/compute/total.hpp"

// Settings and totals in the journal, as JSON. Text that cannot be read counts as absent.
namespace fieldferry::polling {

std::string stored_point_key(const std::string& device, const std::string& point);

std::string encode_setting(const Value& value);
std::optional<Value> decode_setting(const std::optional<std::string>& text);

struct StoredTotal {
    compute::TotalKind kind = compute::TotalKind::hours;
    std::uint64_t basis = 0; ///< see `devices::Computation`
    compute::TotalState state;

    bool operator==(const StoredTotal&) const = default;
};

std::string encode_total(const StoredTotal& total);
std::optional<StoredTotal> decode_total(const std::optional<std::string>& text);

} // namespace fieldferry::polling
