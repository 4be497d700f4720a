#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include <fmt/core.h>

/// Logs go to standard error. Control characters are escaped, and each log statement is
/// rate-limited, so callers need not do either.
namespace fieldferry::log {

enum class Level : std::uint8_t { debug, info, warning, error, off };

std::optional<Level> parse_level(std::string_view name);
void set_level(Level level);

/// From now on a thread writes the log, so that no caller waits for standard error. That thread
/// inherits the caller's signal mask. `exit` calls `flush`.
void write_in_background();
/// Waits briefly for the lines that are queued.
void flush();

/// The program exports it, so that modules write to its log.
[[gnu::visibility("default")]] void write(Level level, fmt::string_view format,
                                          fmt::format_args arguments);

template <typename... Args>
void debug(fmt::format_string<const Args&...> format, const Args&... args) {
    write(Level::debug, format, fmt::make_format_args(args...));
}
template <typename... Args>
void info(fmt::format_string<const Args&...> format, const Args&... args) {
    write(Level::info, format, fmt::make_format_args(args...));
}
template <typename... Args>
void warning(fmt::format_string<const Args&...> format, const Args&... args) {
    write(Level::warning, format, fmt::make_format_args(args...));
}
template <typename... Args>
void error(fmt::format_string<const Args&...> format, const Args&... args) {
    write(Level::error, format, fmt::make_format_args(args...));
}

} // namespace fieldferry::log
