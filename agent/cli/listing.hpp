#pragma once

#include <string>
#include <string_view>

#include "agent/cli/command.hpp"
#include "storage/history.hpp"

// Code shared by `export` and `events`.
namespace fieldferry::cli {

ArgumentSpec since_flag();
ArgumentSpec until_flag();

/// A filter with the times of `--since` and `--until`.
storage::HistoryFilter time_range_filter(const Arguments& arguments);

/// Returns false when the pipe is closed, as after `| head`. Aborts on other write errors.
bool write_output(std::string_view text);

void abort_unless(const tl::expected<void, std::string>& read);

} // namespace fieldferry::cli
