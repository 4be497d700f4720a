#pragma once

#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <fieldferry/options.hpp>
#include <fieldferry/time.hpp>

#include "agent/config/document/load_context.hpp"

namespace fieldferry::config {

/// A configuration value, which may be absent. Each accessor returns an empty optional when it is
/// absent or invalid, and reports an error when it is invalid.
class Field {
public:
    Field() = default;
    /// `path` is "devices.tank.interval".
    Field(LoadContext& reader, const Node& node, std::string path)
        : reader_(&reader), node_(node), path_(std::move(path)) {}

    explicit operator bool() const { return reader_ != nullptr; }
    [[nodiscard]] const Node& node() const { return node_; }
    [[nodiscard]] std::string key() const { return std::string{node_.key()}; }
    [[nodiscard]] const std::string& path() const { return path_; }
    [[nodiscard]] LoadContext& reader() const { return *reader_; }

    void error(std::string_view message) const;
    void warning(std::string_view message) const;
    /// "must be EXPECTED, not `what was written`". Never for a secret.
    void must_be(std::string_view expected) const;
    /// "unknown KIND `name`", with the most similar of `names`, or all of them.
    void unknown(std::string_view kind, std::string_view name,
                 std::span<const std::string> names) const;
    [[nodiscard]] std::string unknown_message(std::string_view kind, std::string_view name,
                                              std::span<const std::string> names) const;

    [[nodiscard]] Field operator[](std::string_view key) const;
    /// That key if it is present, otherwise this field.
    [[nodiscard]] Field nearest(std::string_view key) const;
    /// Of a map. An empty value is an empty map.
    [[nodiscard]] std::vector<Field> entries() const;
    /// Likewise, where each key must be a name.
    [[nodiscard]] std::vector<Field> named_entries() const;
    /// Of a list. Any other value is a list of one.
    [[nodiscard]] std::vector<Field> items() const;

    /// With `${NAME}` replaced. Its errors never quote the value.
    [[nodiscard]] std::optional<std::string> text() const;
    [[nodiscard]] std::optional<std::string> name() const;
    /// Absolute; a relative one starts at the configuration's folder.
    [[nodiscard]] std::optional<std::filesystem::path> file_path() const;
    [[nodiscard]] std::optional<bool> boolean() const;
    [[nodiscard]] std::optional<int> integer(int min, int max) const;
    [[nodiscard]] std::optional<double> number() const;
    /// "[4, 20]"
    [[nodiscard]] std::optional<std::pair<double, double>> two_numbers() const;
    [[nodiscard]] std::optional<Duration> duration(Duration min = {},
                                                   std::optional<Duration> max = {}) const;
    [[nodiscard]] std::optional<std::uint64_t> size(std::int64_t min) const;
    /// Its position among `choices`, in any letter case.
    [[nodiscard]] std::optional<std::size_t> choice(std::vector<std::string> choices) const;
    [[nodiscard]] std::optional<OptionValue> option(const OptionSpec& spec) const;

    /// `parse` takes the text and returns an optional.
    template <typename Parse>
    auto parsed(const Parse& parse, std::string_view expected) const -> decltype(parse("")) {
        const auto written = text();
        auto value = written ? parse(*written) : std::nullopt;
        if (written && !value) {
            must_be(expected);
        }
        return value;
    }

private:
    [[nodiscard]] Field child(const Node& node) const;

    LoadContext* reader_ = nullptr;
    Node node_;
    std::string path_;
};

} // namespace fieldferry::config
