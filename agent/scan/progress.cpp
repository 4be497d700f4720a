#include "agent/scan/progress.hpp"

#include <cmath>
#include <cstdio>

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

namespace fieldferry::scan {
namespace {

constexpr std::size_t bar_width = 20;
constexpr std::chrono::seconds line_period{10};

/// A bar that wraps cannot be redrawn in place.
std::size_t terminal_columns() {
    winsize size{};
    return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

} // namespace

std::string progress_text(std::size_t done, std::size_t total, Steady::duration elapsed) {
    std::string bar(bar_width * done / total, '#');
    bar.resize(bar_width, '.');
    std::string text = fmt::format("[{}] {}%", bar, 100 * done / total);
    if (done > 0) {
        const double seconds = std::chrono::duration<double>(elapsed).count() *
                               static_cast<double>(total - done) / static_cast<double>(done);
        text += seconds < 100 ? fmt::format(", {} s left", std::lround(std::ceil(seconds)))
                              : fmt::format(", {} min left", std::lround(seconds / 60));
    }
    return text;
}

Progress::Progress() : terminal_(isatty(STDERR_FILENO) == 1) {}

void Progress::show(std::size_t done, std::size_t total, std::string_view activity) {
    const auto now = Steady::now();
    const std::string text =
        fmt::format("{}: {}", progress_text(done, total, now - start_), activity);
    if (terminal_) {
        // The cursor goes back, so that a log line overwrites the bar and is not joined to it.
        fmt::print(stderr, "\r\033[K{}\r", text.substr(0, terminal_columns() - 1));
    } else if (now >= next_line_) {
        print_line(text);
        next_line_ = now + line_period;
    }
}

void Progress::print_line(std::string_view line) const {
    erase();
    fmt::print(stderr, "{}\n", line);
}

void Progress::erase() const {
    if (terminal_) {
        std::fputs("\r\033[K", stderr);
    }
}

} // namespace fieldferry::scan
