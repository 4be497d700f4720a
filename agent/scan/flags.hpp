#pragma once

#include <map>
#include <string>
#include <vector>

#include "agent/scan/scan.hpp"

namespace fieldferry::scan {

/// The values of `fieldferry scan`'s flags, by name ("--baud").
using Flags = std::map<std::string, std::vector<std::string>>;

/// The scan that they ask for, with its drivers loaded. Else what is wrong, and the mend.
tl::expected<ScanOptions, std::string> parse_flags(const Flags& flags);

} // namespace fieldferry::scan
