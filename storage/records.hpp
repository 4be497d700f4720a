#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include <fieldferry/time.hpp>
#include <fieldferry/value.hpp>

namespace fieldferry::storage {

/// The point names and units of a device's samples. It is stored once, and remains valid after a
/// change of configuration.
struct Layout {
    struct Column {
        std::string name;
        std::string unit;

        bool operator==(const Column&) const = default;
    };

    std::string device;
    std::vector<Column> columns;

    bool operator==(const Layout&) const = default;
};

struct Entry {
    std::uint32_t column = 0;
    Reading reading;
};

/// One poll of one device.
struct Sample {
    std::shared_ptr<const Layout> layout;
    std::string stream;
    std::uint64_t seq = 0;
    Timestamp ts;
    bool partial = false;
    bool clock_unsure = false;
    std::vector<Entry> entries; ///< sorted by column
};

struct Event {
    std::string stream;
    std::uint64_t seq = 0;
    Timestamp ts;
    std::string type;
    std::string details; ///< a JSON object of its other fields
};

} // namespace fieldferry::storage
