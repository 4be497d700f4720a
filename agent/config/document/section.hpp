#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "agent/config/document/field.hpp"

namespace fieldferry::config {

/// A map with fixed keys: those that are asked for before `finish`.
class Section {
public:
    explicit Section(Field field);

    [[nodiscard]] const Field& field() const { return field_; }

    /// `key` must outlive the section.
    Field operator[](std::string_view key);
    /// Reports an error if it is absent. `what` describes the key.
    Field required(std::string_view key, std::string_view what);
    /// Those that were written. A missing required one is an error.
    Options options(std::span<const OptionSpec> specs);

    /// Reports every other key as an error.
    void finish() const;

private:
    Field field_;
    std::vector<std::string_view> known_;
};

} // namespace fieldferry::config
