#include "agent/config/document/tree.hpp"

#include <algorithm>
#include <memory>
#include <unordered_map>
#include <vector>

namespace fieldferry::config {
namespace {

template <typename T>
const T* copy_into(std::pmr::memory_resource& memory, std::span<const T> items) {
    if (items.empty()) {
        return nullptr;
    }
    auto* copy = static_cast<T*>(memory.allocate(items.size_bytes(), alignof(T)));
    std::uninitialized_copy(items.begin(), items.end(), copy);
    return copy;
}

} // namespace

std::string_view Node::text() const {
    return is_scalar() ? std::string_view{static_cast<const char*>(data_), size_} : "";
}

std::span<const Node> Node::children() const {
    return {static_cast<const Node*>(data_), is_scalar() ? 0 : size_};
}

const Node* Node::find(std::string_view key) const {
    if (is_map()) {
        for (const Node& child : children()) {
            if (child.key() == key) {
                return &child;
            }
        }
    }
    return nullptr;
}

Node Node::under(const Node& key) const {
    Node node = *this;
    node.key_ = key.text().data();
    // No key that long is valid, and its start is enough for the error.
    node.key_size_ = static_cast<std::uint16_t>(std::min<std::size_t>(key.text().size(), 1000));
    node.location_ = key.location_;
    return node;
}

Node Node::replacing(const Node& entry) const {
    Node node = *this;
    node.key_ = entry.key_;
    node.key_size_ = entry.key_size_;
    node.location_ = entry.location_;
    return node;
}

Node Tree::scalar(std::string_view text, Location location, Node::Kind kind) {
    Node node{location};
    node.kind_ = kind;
    node.data_ = copy_into(memory_, std::span{text});
    node.size_ = static_cast<std::uint32_t>(text.size());
    return node;
}

Node Tree::collection(Node::Kind kind, std::span<const Node> children, Location location) {
    Node node{location};
    node.kind_ = kind;
    node.data_ = copy_into(memory_, children);
    node.size_ = static_cast<std::uint32_t>(children.size());
    return node;
}

Node Tree::merge(const Node& base, const Node& over) {
    if (!base.is_map() || !(over.is_map() || over.is_null())) {
        return over;
    }
    std::unordered_map<std::string_view, const Node*> pending;
    for (const Node& entry : over.children()) {
        pending.emplace(entry.key(), &entry);
    }
    std::vector<Node> merged;
    for (const Node& entry : base.children()) {
        const auto applied = pending.extract(entry.key());
        if (!applied) {
            merged.push_back(entry);
        } else if (entry.is_map() || !applied.mapped()->is_null()) {
            merged.push_back(merge(entry, *applied.mapped()));
        }
    }
    std::copy_if(over.children().begin(), over.children().end(), std::back_inserter(merged),
                 [&](const Node& entry) { return pending.contains(entry.key()); });
    return collection(Node::Kind::map, merged, over.location()).replacing(over);
}

Hash& Hash::add(std::string_view text) {
    for (const char c : text) {
        add_byte(static_cast<std::uint8_t>(c));
    }
    add_byte(0xFF); // never occurs in UTF-8
    return *this;
}

Hash& Hash::add(std::uint64_t number) {
    for (unsigned shift = 0; shift < 64; shift += 8) {
        add_byte(static_cast<std::uint8_t>(number >> shift));
    }
    return *this;
}

Hash& Hash::add(const Node& node) {
    add_byte(static_cast<std::uint8_t>(node.is_scalar() ? Node::Kind::plain : node.kind()));
    for (const Node& child : node.children()) {
        add(child.key()).add(child);
    }
    return add(node.text());
}

} // namespace fieldferry::config
