#pragma once

#include <span>
#include <string>
#include <string_view>

#include <fieldferry/options.hpp>
#include <tl/expected.hpp>

// The options that a driver or a platform declares, as users write them.
namespace fieldferry::config {

/// What it accepts: "a whole number from 1 to 125".
std::string describe_option(const OptionSpec& spec);

/// Parses one option. The error is what was expected: "a whole number from 1 to 125".
tl::expected<OptionValue, std::string> parse_option(const OptionSpec& spec, std::string_view text);

/// `given`, with the default of each missing option.
Options default_options(std::span<const OptionSpec> specs, Options given = {});

} // namespace fieldferry::config
