#pragma once

#include <string>
#include <string_view>

#include "agent/api/api.hpp"
#include "agent/base/json.hpp"

// `read --raw`: registers under every type and order, so that the user sees which is right.
namespace fieldferry::cli {

/// Adds what `range` asks for: "input:0-7", "100", "coil:0x10-0x17". Aborts for anything else.
void add_register_query(api::Request& request, std::string_view range);

/// `answer` is that of the `registers` route.
std::string raw_tables(const Json& answer);

/// Adds `readings`: for each register, the values that start there, by type and order.
void add_raw_readings(Json& answer);

} // namespace fieldferry::cli
