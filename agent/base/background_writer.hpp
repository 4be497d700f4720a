#pragma once

#include <condition_variable>
#include <cstdint>
#include <functional>
#include <mutex>
#include <string>
#include <string_view>

#include <fieldferry/time.hpp>

namespace fieldferry {

/// Writes lines to a descriptor on its own thread, so that a full pipe or a hung disk blocks no
/// caller. Lines that do not fit in its queue are dropped and counted. Never destroy one: its
/// thread may be inside a write that does not return.
class BackgroundWriter {
public:
    /// `describe_gap` makes the line that stands for a number of dropped ones.
    BackgroundWriter(int fd, std::function<std::string(std::uint64_t)> describe_gap);

    void add(std::string_view line);
    /// Waits until all is written, or for `timeout`.
    void flush(Duration timeout);

private:
    [[noreturn]] void run();

    const int fd_;
    const std::function<std::string(std::uint64_t)> describe_gap_;
    std::mutex mutex_;
    std::condition_variable added_;
    std::condition_variable written_;
    std::string waiting_;
    std::uint64_t dropped_ = 0;
    bool writing_ = false;
};

} // namespace fieldferry
