#pragma once

#include <bitset>
#include <functional>
#include <string_view>

namespace fieldferry::control {

/// A Bloom filter of command ids, so that a new id needs no look-up on the disk. As it fills up,
/// more ids are looked up without need.
class IdFilter {
public:
    /// With this many, about one new id in ten is taken for an old one.
    static constexpr std::size_t capacity = 10'000;

    /// Adds the id. False if it was certainly not added before.
    bool add(std::string_view id) {
        const std::size_t hash = std::hash<std::string_view>{}(id);
        const std::size_t first = hash % size;
        const std::size_t second = hash / size % size;
        const bool may_be_known = bits_[first] && bits_[second];
        bits_[first] = bits_[second] = true;
        return may_be_known;
    }

private:
    static constexpr std::size_t size = 1U << 16U;

    std::bitset<size> bits_;
};

} // namespace fieldferry::control
