#pragma once

#include <span>
#include <string>
#include <string_view>

#include <fieldferry/options.hpp>
#include <tl/expected.hpp>

// The options that a driver or a platform declares, as users write them.
namespace fieldferry::config {

/// What it takes: "a whole number from 1 to 125".
std::string describe_option(const OptionSpec& spec);

/// One option as a user would write it. Else what would be right: "a whole number from 1 to 125".
tl::expected<OptionValue, std::string> parse_option(const OptionSpec& spec, std::string_view text);

/// `given`, with the default of each option that it lacks.
Options default_options(std::span<const OptionSpec> specs, Options given = {});

} // namespace fieldferry::config
