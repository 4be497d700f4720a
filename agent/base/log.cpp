#include "agent/base/log.hpp"

#include <algorithm>
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <mutex>

#include <unistd.h>

#include <fieldferry/time.hpp>

#include "agent/base/background_writer.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"

namespace fieldferry::log {
namespace {

/// A token bucket for one log statement: a burst, then a line a minute.
class RateLimiter {
public:
    /// The number of lines suppressed since the last one; empty if this one is suppressed too.
    std::optional<std::uint64_t> take(Steady::time_point now) {
        tokens_ =
            std::min(burst, tokens_ + std::chrono::duration<double>(now - last_).count() / 60);
        last_ = now;
        if (tokens_ < 1) {
            ++suppressed_;
            return std::nullopt;
        }
        tokens_ -= 1;
        return std::exchange(suppressed_, 0);
    }

private:
    static constexpr double burst = 50;

    double tokens_ = burst;
    Steady::time_point last_;
    std::uint64_t suppressed_ = 0;
};

class Sink {
public:
    void write(Level level, const char* statement, std::string line, bool rate_limited) {
        const std::lock_guard lock(mutex_);
        const auto suppressed = rate_limited ? limiters_[statement].take(Steady::now()) : 0;
        if (!suppressed) {
            return;
        }
        if (*suppressed > 0) {
            line += fmt::format(" ({} similar messages were suppressed)", *suppressed);
        }
        line = with_prefix(level, line);
        if (BackgroundWriter* background = background_) {
            background->add(line);
        } else {
            std::fputs(line.c_str(), stderr);
        }
    }

    void write_in_background() {
        background_ = new BackgroundWriter(STDERR_FILENO, [this](std::uint64_t lines) {
            return with_prefix(
                Level::warning,
                fmt::format("{} log lines were dropped, because standard error was blocked",
                            lines));
        });
    }

    void flush() {
        if (BackgroundWriter* background = background_) {
            background->flush(flush_timeout);
        }
    }

private:
    [[nodiscard]] std::string with_prefix(Level level, const std::string& text) const {
        const auto index = static_cast<std::size_t>(level);
        return (to_journal_ ? priorities.at(index)
                            : format_time(wall_clock()) + ' ' + names.at(index)) +
               text + '\n';
    }

    static constexpr Duration flush_timeout{400};
    static constexpr std::array names{"debug: ", "info: ", "warning: ", "error: "};
    static constexpr std::array priorities{"<7>", "<6>", "<4>", "<3>"};

    // The journal stamps lines itself, and takes their priority from a prefix.
    bool to_journal_ = std::getenv("JOURNAL_STREAM") != nullptr;
    std::mutex mutex_;
    std::map<const char*, RateLimiter> limiters_;
    std::atomic<BackgroundWriter*> background_ = nullptr;
};

Sink& sink() {
    // Never destroyed: a library's thread may log while the program exits.
    static auto* const only = new Sink;
    return *only;
}

std::atomic<Level> threshold{Level::info};

} // namespace

std::optional<Level> parse_level(std::string_view name) {
    static const std::map<std::string, Level> levels{
        {"debug", Level::debug},  {"info", Level::info},   {"warning", Level::warning},
        {"warn", Level::warning}, {"error", Level::error}, {"off", Level::off}};
    const auto found = levels.find(lower(name));
    return found != levels.end() ? std::optional{found->second} : std::nullopt;
}

void set_level(Level level) {
    threshold = level;
}

void write_in_background() {
    sink().write_in_background();
    std::atexit(flush);
}

void flush() {
    sink().flush();
}

void write(Level level, fmt::string_view format, fmt::format_args arguments) {
    if (level < threshold) {
        return;
    }
    sink().write(level, format.data(), printable(fmt::vformat(format, arguments)),
                 threshold != Level::debug);
}

} // namespace fieldferry::log
