#pragma once

#include <map>
#include <string>
#include <vector>

#include "agent/scan/scan.hpp"

namespace fieldferry::scan {

/// The values of `fieldferry scan`'s flags, by name ("--baud").
using Flags = std::map<std::string, std::vector<std::string>>;

/// The scan options, with the drivers loaded, or a message with each error and its fix.
tl::expected<ScanOptions, std::string> parse_flags(const Flags& flags);

} // namespace fieldferry::scan
