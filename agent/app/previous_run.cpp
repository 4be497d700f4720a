#include "agent/app/previous_run.hpp"

#include <algorithm>

#include <sys/stat.h>

#include "agent/app/local_socket.hpp"
#include "storage/history.hpp"

namespace fieldferry::app {
namespace {

/// Bounds the delay of the start. After a `stop` come only the events of `write` without an agent.
constexpr int max_events_after_stop = 10'000;

std::optional<Timestamp> time_of_leftover(const std::filesystem::path& file) {
    struct stat info {};
    // A reader of the buffer can leave an empty WAL.
    if (stat(file.c_str(), &info) != 0 || (S_ISREG(info.st_mode) && info.st_size == 0)) {
        return std::nullopt;
    }
    return Timestamp{std::chrono::seconds{info.st_mtim.tv_sec}};
}

} // namespace

PreviousRun::PreviousRun(std::filesystem::path data_dir)
    : data_dir_(std::move(data_dir)), socket_(time_of_leftover(data_dir_ / socket_name)),
      wal_(time_of_leftover(data_dir_ / "buffer.db-wal")) {}

std::optional<Timestamp> PreviousRun::last_seen() const {
    if (!socket_ && !wal_) {
        return std::nullopt;
    }
    // With no WAL left, a `write` has opened and closed the buffer since, and may have added
    // events.
    const bool only_own_events = wal_.has_value();
    std::optional<Timestamp> seen;
    bool stopped = false;
    int count = 0;
    // What a damaged buffer still returns is the best that is known.
    static_cast<void>(
        storage::read_events(data_dir_, {.newest_first = true}, [&](const storage::Event& event) {
            // The buffer may have added these two just now.
            const bool by_buffer = event.type == "dropped" || event.type == "buffer_reset";
            if (!seen && !by_buffer && (only_own_events || event.type == "start")) {
                seen = event.ts;
            }
            stopped = event.type == "stop";
            return !stopped && event.type != "start" && ++count < max_events_after_stop;
        }));
    if (stopped) {
        return std::nullopt;
    }
    static_cast<void>(storage::read_samples(data_dir_, {.newest_first = true},
                                            [&](const storage::Sample& sample) {
                                                seen = std::max(seen, std::optional{sample.ts});
                                                return false;
                                            }));
    return seen ? seen : std::max(socket_, wal_);
}

} // namespace fieldferry::app
