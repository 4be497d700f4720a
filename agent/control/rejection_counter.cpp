#include "agent/control/rejection_counter.hpp"

#include <algorithm>

#include "agent/base/json_text.hpp"

namespace fieldferry::control {
namespace {

constexpr Duration time_per_event{1000};
constexpr std::size_t bytes_per_event = 1024; ///< a larger event counts as several
constexpr int burst = 200;
constexpr Duration summary_delay{10'000};
constexpr std::size_t max_sources = 32;

} // namespace

bool RejectionCounter::count(const std::string& source, const std::string& code, std::size_t bytes,
                             Steady::time_point now) {
    const std::lock_guard lock(mutex_);
    std::erase_if(sources_, [&](const auto& each) {
        return each.second.used_until <= now && each.second.counts.empty();
    });
    const bool has_room = sources_.size() < max_sources || sources_.contains(source);
    Source& entry = sources_[has_room ? source : "other"];
    const auto used_until = std::max(entry.used_until, now) +
                            time_per_event * static_cast<int>(1 + bytes / bytes_per_event);
    if (used_until <= now + burst * time_per_event) {
        entry.used_until = used_until;
        return false;
    }
    ++entry.counts[code];
    due_ = std::min(due_, now + summary_delay);
    return true;
}

Steady::time_point RejectionCounter::due() const {
    const std::lock_guard lock(mutex_);
    return due_;
}

std::vector<std::string> RejectionCounter::take_summaries() {
    const std::lock_guard lock(mutex_);
    due_ = never;
    std::vector<std::string> summaries;
    for (auto& [source, entry] : sources_) {
        JsonObject errors;
        std::uint64_t total = 0;
        for (const auto& [code, count] : std::exchange(entry.counts, {})) {
            errors.add(code, count);
            total += count;
        }
        if (total > 0) {
            summaries.push_back(JsonObject{}
                                    .add("source", source)
                                    .add("count", total)
                                    .add_raw("errors", errors.str())
                                    .str());
        }
    }
    return summaries;
}

} // namespace fieldferry::control
