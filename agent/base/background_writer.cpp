#include "agent/base/background_writer.hpp"

#include <cerrno>
#include <thread>
#include <utility>

#include <poll.h>
#include <pthread.h>
#include <unistd.h>

namespace fieldferry {
namespace {

/// As much again can be in the write in progress.
constexpr std::size_t max_waiting_text = std::size_t{128} << 10U;

/// Gives up on an error, such as a full disk or a closed pipe.
void write_whole(int fd, std::string_view text) {
    while (!text.empty()) {
        const ssize_t count = ::write(fd, text.data(), text.size());
        if (count > 0) {
            text.remove_prefix(static_cast<std::size_t>(count));
        } else if (count < 0 && errno == EAGAIN) { // another process made it non-blocking
            pollfd writable{.fd = fd, .events = POLLOUT};
            ::poll(&writable, 1, -1);
        } else if (count == 0 || errno != EINTR) {
            return;
        }
    }
}

} // namespace

BackgroundWriter::BackgroundWriter(int fd, std::function<std::string(std::uint64_t)> describe_gap)
    : fd_(fd), describe_gap_(std::move(describe_gap)) {
    std::thread([this] { run(); }).detach();
}

void BackgroundWriter::add(std::string_view line) {
    {
        const std::lock_guard lock(mutex_);
        if (waiting_.size() >= max_waiting_text) {
            ++dropped_;
            return;
        }
        waiting_ += line;
    }
    added_.notify_one();
}

void BackgroundWriter::flush(Duration timeout) {
    std::unique_lock lock(mutex_);
    written_.wait_for(lock, timeout, [this] { return waiting_.empty() && !writing_; });
}

void BackgroundWriter::run() {
    pthread_setname_np(pthread_self(), "log");
    while (true) {
        std::unique_lock lock(mutex_);
        writing_ = false;
        written_.notify_all();
        added_.wait(lock, [this] { return !waiting_.empty(); });
        writing_ = true;
        const std::string text = std::exchange(waiting_, {});
        const std::uint64_t dropped = std::exchange(dropped_, 0);
        lock.unlock();
        write_whole(fd_, text);
        if (dropped > 0) {
            write_whole(fd_, describe_gap_(dropped));
        }
    }
}

} // namespace fieldferry
