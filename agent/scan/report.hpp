#pragma once

#include <string>

#include "agent/scan/scan.hpp"

// Formats the results of a scan.
namespace fieldferry::scan {

/// "address 3 at 9600 8N1", or on a network "address 3 with framing rtu".
std::string describe(const config::LinkSettings& link, const ScanTarget& target);

/// A whole configuration, with a comment wherever the user must choose.
std::string to_configuration(const config::LinkSettings& link, const ScanResult& result);

/// A list with an object for each device.
std::string to_json_list(const config::LinkSettings& link, const ScanResult& result);

} // namespace fieldferry::scan
