#pragma once

#include "agent/base/json.hpp"
#include "agent/config/settings.hpp"

// What `check` shows of computed points and summaries.
namespace fieldferry::cli {

void print_computed(const config::Settings& site);
Json computed_as_json(const config::Settings& site);
Json summaries_as_json(const config::Settings& site);

} // namespace fieldferry::cli
