#include "agent/config/remote/patching.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <unordered_map>

#include <nlohmann/json.hpp>

#include "agent/base/json.hpp"
#include "agent/config/document/load_context.hpp"

namespace fieldferry::config {
namespace {

Node node_from_json(const Json& json, Location location, Tree& tree) {
    if (json.is_null()) {
        return Node{location};
    }
    if (json.is_string()) {
        return tree.scalar(json.get_ref<const std::string&>(), location);
    }
    if (!json.is_structured()) {
        return tree.scalar(dump_json(json), location, Node::Kind::plain);
    }
    std::vector<Node> children;
    for (const auto& item : json.items()) {
        const Node child = node_from_json(item.value(), location, tree);
        children.push_back(json.is_object() ? child.under(tree.scalar(item.key(), location))
                                            : child);
    }
    return tree.collection(json.is_object() ? Node::Kind::map : Node::Kind::list, children,
                           location);
}

void collect_values(const Json& json, KeyPath& path, std::vector<Override>& found) {
    if (!path.empty() && (!json.is_object() || json.empty())) {
        found.push_back({path, dump_json(json)});
        return;
    }
    for (const auto& item : json.items()) {
        path.push_back(item.key());
        collect_values(item.value(), path, found);
        path.pop_back();
    }
}

/// Applies overrides, in order, to the value at the first `depth` keys of their paths. They are
/// grouped by key, so that each map is rebuilt once.
class Patcher {
public:
    Patcher(std::span<const Override> overrides, Tree& tree) : all_(overrides), tree_(tree) {}

    std::optional<Node> apply(std::optional<Node> node, std::span<const std::uint32_t> chosen,
                              std::size_t depth) {
        std::vector<std::string_view> order;
        std::unordered_map<std::string_view, std::vector<std::uint32_t>> below;
        for (const std::uint32_t index : chosen) {
            const Override& each = all_[index];
            const Location location{index, LoadContext::remote};
            const bool here = each.path.size() == depth;
            if (here && each.value != "{}") {
                const Node value = node_from_json(Json::parse(each.value), location, tree_);
                node = value.is_null() ? std::nullopt : std::optional{value};
                order.clear();
                below.clear();
                continue;
            }
            if (!node || !node->is_map()) {
                node = tree_.collection(Node::Kind::map, {}, location);
            }
            if (!here) {
                auto& group = below[each.path[depth]];
                if (group.empty()) {
                    order.push_back(each.path[depth]);
                }
                group.push_back(index);
            }
        }
        if (order.empty()) {
            return node;
        }
        std::vector<Node> entries;
        const auto add = [&](std::string_view key, const Node* old) {
            const auto group = below.extract(key);
            if (!group && old != nullptr) {
                entries.push_back(*old);
            } else if (const auto applied =
                           group ? apply(old != nullptr ? std::optional{*old} : std::nullopt,
                                         group.mapped(), depth + 1)
                                 : std::nullopt) {
                entries.push_back(applied->under(tree_.scalar(key, applied->location())));
            }
        };
        for (const Node& entry : node->children()) {
            add(entry.key(), &entry);
        }
        for (const std::string_view key : order) {
            add(key, nullptr);
        }
        return tree_.collection(Node::Kind::map, entries, node->location());
    }

private:
    std::span<const Override> all_;
    Tree& tree_;
};

void collect_differences(const Node* before, const Node* after, KeyPath& path,
                         std::vector<KeyPath>& found) {
    std::map<std::string_view, std::pair<const Node*, const Node*>> entries;
    bool has_value = false;
    for (const bool is_after : {false, true}) {
        const Node* node = is_after ? after : before;
        has_value |= node != nullptr && !node->is_map();
        if (node != nullptr && node->is_map()) {
            for (const Node& entry : node->children()) {
                (is_after ? entries[entry.key()].second : entries[entry.key()].first) = &entry;
            }
        }
    }
    const bool both = before != nullptr && after != nullptr;
    if (both ? has_value && Hash{}.add(*before).value() != Hash{}.add(*after).value()
             : entries.empty()) {
        found.push_back(path);
    }
    for (const auto& [key, sides] : entries) {
        path.emplace_back(key);
        collect_differences(sides.first, sides.second, path, found);
        path.pop_back();
    }
}

bool is_within(const KeyPath& path, const KeyPath& outer) {
    return path.size() >= outer.size() && std::equal(outer.begin(), outer.end(), path.begin());
}

} // namespace

const Node* node_at(const Node& root, std::span<const std::string> path) {
    const Node* node = &root;
    for (const std::string& key : path) {
        node = node != nullptr ? node->find(key) : nullptr;
    }
    return node;
}

std::uint64_t base_of(const Node& file, const KeyPath& path) {
    Hash hash;
    if (const Node* node = node_at(file, path)) {
        hash.add(*node);
    }
    const bool has_entry = path.size() > 2 && node_at(file, std::span{path}.first(2)) != nullptr;
    return hash.add(std::uint64_t{has_entry}).value();
}

std::vector<Override> split_patch(std::string_view patch, const Node& file) {
    std::vector<Override> overrides;
    KeyPath path;
    collect_values(Json::parse(patch), path, overrides);
    for (Override& each : overrides) {
        each.base = base_of(file, each.path);
    }
    return overrides;
}

std::vector<Override> combine(std::vector<Override> earlier, std::span<const Override> later,
                              const Node& file) {
    for (const Override& each : later) {
        if (each.value != "{}") {
            std::erase_if(earlier,
                          [&](const Override& old) { return is_within(old.path, each.path); });
        }
        const bool has_no_effect = each.value == "null" && node_at(file, each.path) == nullptr;
        if (!has_no_effect && std::ranges::count(earlier, each) == 0) {
            earlier.push_back(each);
        }
    }
    return earlier;
}

Node apply_overrides(const Node& file, std::span<const Override> overrides, Tree& tree) {
    std::vector<std::uint32_t> all(overrides.size());
    std::iota(all.begin(), all.end(), 0U);
    return Patcher{overrides, tree}.apply(file, all, 0).value_or(Node{});
}

std::vector<KeyPath> differences(const Node& before, const Node& after) {
    std::vector<KeyPath> found;
    KeyPath path;
    collect_differences(&before, &after, path, found);
    std::erase(found, KeyPath{});
    return found;
}

} // namespace fieldferry::config
