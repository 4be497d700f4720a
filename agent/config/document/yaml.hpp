#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "agent/config/document/text_file.hpp"
#include "agent/config/document/tree.hpp"

namespace fieldferry::config {

inline constexpr std::size_t max_levels = 64;

/// The size of a value with its aliases expanded.
struct ExpandedSize {
    std::uint64_t bytes = 0;
    std::uint64_t nodes = 0;

    ExpandedSize& operator+=(const ExpandedSize& other) {
        bytes += other.bytes;
        nodes += other.nodes;
        return *this;
    }
    /// Fifty keys and values for each of 100,000 points are allowed.
    [[nodiscard]] bool over_limit() const { return bytes > max_text_bytes || nodes > 5'000'000; }
};

struct Document {
    std::optional<Node> root; ///< empty when an error ended the parse
    ExpandedSize expanded_size;
    std::vector<ParseError> parse_errors; ///< they quote no value, since any may be a secret
};

/// `text` is from `decode_text`. Aliases and `<<` are resolved, and of a repeated key the first
/// is kept.
Document parse_yaml(std::string_view text, std::uint32_t file, Tree& tree);

} // namespace fieldferry::config
