#pragma once

#include <chrono>
#include <cstdint>
#include <initializer_list>
#include <string_view>
#include <vector>

namespace fieldferry::sim {

/// Virtual time since the start of the simulation, or a length of it.
using Time = std::chrono::nanoseconds;
using namespace std::chrono_literals;

/// Later than anything, with room to add to it.
inline constexpr Time forever = 1'000'000h;

/// FNV-1a.
class Hash {
public:
    Hash& add(std::uint64_t number) {
        value_ = (value_ ^ number) * 0x100000001B3;
        return *this;
    }
    Hash& add(std::string_view text) {
        for (const char character : text) {
            add(static_cast<unsigned char>(character));
        }
        return *this;
    }
    [[nodiscard]] std::uint64_t value() const { return value_; }

private:
    std::uint64_t value_ = 0xCBF29CE484222325;
};

/// SplitMix64. The standard distributions differ between libraries, and a seed must not.
class Random {
public:
    /// Each `purpose` has its own sequence, so that a new one does not change the others.
    Random(std::uint64_t seed, std::string_view purpose)
        : state_(Hash{}.add(seed).add(purpose).value()) {}

    std::uint64_t next() {
        std::uint64_t bits = state_ += 0x9E3779B97F4A7C15;
        bits = (bits ^ (bits >> 30U)) * 0xBF58476D1CE4E5B9;
        bits = (bits ^ (bits >> 27U)) * 0x94D049BB133111EB;
        return bits ^ (bits >> 31U);
    }

    std::size_t below(std::size_t count) { return next() % count; }
    bool percent(int chance) { return between(0, 99) < chance; }

    // Both ends are included.
    int between(int low, int high) { return low + static_cast<int>(below(high - low + 1)); }
    Time between(Time low, Time high) { return low + Time(below((high - low).count() + 1)); }

    template <typename Item> Item pick(std::initializer_list<Item> items) {
        return items.begin()[below(items.size())];
    }
    template <typename Item> Item pick(const std::vector<Item>& items) {
        return items[below(items.size())];
    }

private:
    std::uint64_t state_;
};

} // namespace fieldferry::sim
