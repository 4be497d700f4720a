#pragma once

#include <string>
#include <string_view>

#include "agent/api/api.hpp"
#include "agent/base/json.hpp"

// `read --raw`: shows registers as every type and byte order, so that the user can pick the right
// one.
namespace fieldferry::cli {

/// Adds `range` to the query: "input:0-7", "100", "coil:0x10-0x17". Aborts if it is invalid.
void add_register_query(api::Request& request, std::string_view range);

/// `answer` is the response of the `registers` route.
std::string raw_tables(const Json& answer);

/// Adds `readings`: for each register, the values that start there, by type and order.
void add_raw_readings(Json& answer);

} // namespace fieldferry::cli
