#pragma once

#include "agent/cli/command.hpp"
#include "agent/config/load.hpp"

namespace fieldferry::cli {

/// Aborts with a list of all errors in the configuration.
std::shared_ptr<const config::Settings> load_settings(const Arguments& arguments,
                                                      config::Secrets secrets);

} // namespace fieldferry::cli
