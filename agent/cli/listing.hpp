#pragma once

#include <string>
#include <string_view>

#include "agent/cli/command.hpp"
#include "storage/history.hpp"

// What `export` and `events` share.
namespace fieldferry::cli {

ArgumentSpec since_flag();
ArgumentSpec until_flag();

/// With the times of `--since` and `--until`.
storage::HistoryFilter time_range_filter(const Arguments& arguments);

/// False once nobody reads the output, as after `| head`. Aborts if it cannot be written.
bool write_output(std::string_view text);

void abort_unless(const tl::expected<void, std::string>& read);

} // namespace fieldferry::cli
