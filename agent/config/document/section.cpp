#include "agent/config/document/section.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/base/text.hpp"

namespace fieldferry::config {

Section::Section(Field field) : field_(std::move(field)) {
    if (!field_.node().is_map()) {
        static_cast<void>(field_.entries()); // which reports the error
    }
}

Field Section::operator[](std::string_view key) {
    known_.push_back(key);
    return field_[key];
}

Field Section::required(std::string_view key, std::string_view what) {
    Field value = (*this)[key];
    if (!value && field_ && (field_.node().is_map() || field_.node().is_null())) {
        field_.error(fmt::format("needs `{}`: {}", key, what));
    }
    return value;
}

Options Section::options(std::span<const OptionSpec> specs) {
    Options options;
    for (const OptionSpec& spec : specs) {
        const Field field =
            spec.required
                ? required(spec.name,
                           spec.choices.empty() ? spec.help : "one of " + join(spec.choices))
                : (*this)[spec.name];
        if (auto value = field.option(spec)) {
            options.set(spec.name, std::move(*value));
        }
    }
    return options;
}

void Section::finish() const {
    if (!field_.node().is_map()) {
        return;
    }
    const Node* previous = nullptr;
    for (const Node& entry : field_.node().children()) {
        const std::string_view key = entry.key();
        if (std::find(known_.begin(), known_.end(), key) != known_.end()) {
            previous = &entry;
            continue;
        }
        // The first two cases may be a secret that was parsed as a key, so they do not quote it.
        const Field at{field_.reader(), entry, field_.path()};
        const std::size_t colon = key.find_first_of(":= ");
        if (entry.is_null() && previous != nullptr && previous->is_scalar() &&
            previous->location().line == entry.location().line && colon == std::string_view::npos) {
            at.error(fmt::format("a comma ends the value of `{}` early; write decimals with a "
                                 "point, and put quotes around a text with a comma",
                                 previous->key()));
        } else if (entry.is_null() && colon != std::string_view::npos) {
            at.error("an entry has no value; write a colon and a space after its key, and put "
                     "quotes around a text with a comma");
        } else if (key.find("\u00A0") != std::string_view::npos) {
            at.error(
                "this key has a no-break space before or in it; replace it with a normal space");
        } else {
            const std::vector<std::string> names(known_.begin(), known_.end());
            Field{field_.reader(), Node{entry.location()}, field_.path()}.unknown("key", key,
                                                                                  names);
        }
    }
}

} // namespace fieldferry::config
