#include "storage/buffer/buffer_health.hpp"

#include <algorithm>
#include <utility>

#include <fmt/core.h>

#include "storage/buffer/buffer_tables.hpp"

namespace fieldferry::storage::detail {
namespace {

/// SQLite quotes the corrupt bytes in some of its messages.
std::string plain_ascii(std::string text) {
    std::replace_if(
        text.begin(), text.end(), [](unsigned char c) { return c < ' ' || c > '~'; }, '?');
    return text;
}

} // namespace

void BufferHealth::record_error(const sqlite::Error& error) {
    const std::string cause = plain_ascii(error.what());
    if (error.kind() == sqlite::ErrorKind::corrupt && !damage_) {
        damage_ = cause;
        options_.warn(fmt::format("{} is damaged ({}); {}", buffer_path(options_.data_dir).string(),
                                  cause,
                                  options_.guest ? "the agent rebuilds it when it next starts"
                                                 : "it is set aside as buffer.db.damaged"));
    } else {
        set_problem(cause);
    }
}

void BufferHealth::set_problem(std::string problem) {
    if (problem.empty() == failing_) {
        failing_ = !failing_;
        const std::string path = buffer_path(options_.data_dir).string();
        const char* effect = options_.guest ? "the event is not stored"
                                            : "new samples are held in memory, and storing "
                                              "resumes automatically";
        options_.warn(failing_ ? fmt::format("cannot write to {}: {}; {}", path, problem, effect)
                               : fmt::format("{} is writable again", path));
    }
    const std::lock_guard lock(mutex_);
    problem_ = std::move(problem);
}

std::string BufferHealth::problem() const {
    const std::lock_guard lock(mutex_);
    return problem_;
}

} // namespace fieldferry::storage::detail
