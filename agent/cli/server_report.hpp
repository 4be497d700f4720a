#pragma once

#include "agent/base/json.hpp"
#include "agent/config/settings.hpp"

// The register maps, as `check` shows them.
namespace fieldferry::cli {

void print_servers(const config::Settings& site);
Json servers_as_json(const config::Settings& site);

} // namespace fieldferry::cli
