#pragma once

#include <cstdint>
#include <memory_resource>
#include <span>
#include <string_view>

namespace fieldferry::config {

/// Where something was written.
struct Location {
    std::uint32_t line = 0; ///< from 1
    std::uint32_t file = 0; ///< as the Reader counts them
};

/// A value and its key. An immutable view into its Tree that is cheap to copy, so an alias costs
/// nothing.
class Node {
public:
    enum class Kind : std::uint8_t { null, plain, quoted, list, map };

    Node() = default;
    explicit Node(Location location) : location_(location) {}

    [[nodiscard]] Kind kind() const { return kind_; }
    [[nodiscard]] bool is_null() const { return kind_ == Kind::null; }
    [[nodiscard]] bool is_scalar() const { return kind_ == Kind::plain || kind_ == Kind::quoted; }
    [[nodiscard]] bool is_list() const { return kind_ == Kind::list; }
    [[nodiscard]] bool is_map() const { return kind_ == Kind::map; }

    [[nodiscard]] Location location() const { return location_; }
    [[nodiscard]] std::string_view key() const { return {key_, key_size_}; }
    /// As written, `${…}` and all. Empty unless it is a scalar.
    [[nodiscard]] std::string_view text() const;
    [[nodiscard]] std::span<const Node> children() const;
    /// A linear search.
    [[nodiscard]] const Node* find(std::string_view key) const;

    /// This value with the key and location of the scalar `key`.
    [[nodiscard]] Node under(const Node& key) const;
    /// This value with the key and location of `entry`.
    [[nodiscard]] Node replacing(const Node& entry) const;

private:
    friend class Tree;

    const char* key_ = nullptr;
    const void* data_ = nullptr;
    Location location_;
    std::uint32_t size_ = 0;
    std::uint16_t key_size_ = 0;
    Kind kind_ = Kind::null;
};

/// Owns what nodes point to.
class Tree {
public:
    Node scalar(std::string_view text, Location location, Node::Kind kind = Node::Kind::quoted);
    Node collection(Node::Kind kind, std::span<const Node> children, Location location);

    /// `over` merged into `base`, map by map. An empty value removes a setting and leaves a map as
    /// it is.
    Node merge(const Node& base, const Node& over);

private:
    std::pmr::monotonic_buffer_resource memory_;
};

/// FNV-1a. It is stored, so it is the same on every machine and in every version.
class Hash {
public:
    Hash& add(std::string_view text);
    Hash& add(std::uint64_t number);
    /// Hashes its keys and values in order, but not its locations or quotes.
    Hash& add(const Node& node);

    [[nodiscard]] std::uint64_t value() const { return value_; }

private:
    void add_byte(std::uint8_t byte) { value_ = (value_ ^ byte) * 0x100000001B3U; }

    std::uint64_t value_ = 0xCBF29CE484222325U;
};

} // namespace fieldferry::config
