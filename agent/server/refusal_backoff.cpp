#include "agent/server/refusal_backoff.hpp"

#include <algorithm>

#include <fieldferry/modbus/master.hpp>

namespace fieldferry::server {
namespace {

constexpr int free_tries = 3;
constexpr Duration first_wait{1000};
constexpr Duration longest_wait{30'000};
constexpr Duration longest_wait_for_bad_value{3'600'000}; ///< only a reload can change the answer
constexpr Duration forget_after{60'000};
constexpr std::size_t max_remembered_refusals = 1000;

} // namespace

std::optional<Refusal> RefusalBackoff::repeat(std::uint64_t write, Steady::time_point now) {
    const auto found = entries_.find(write);
    if (found == entries_.end()) {
        return std::nullopt;
    }
    Entry& entry = found->second;
    if (now - std::exchange(entry.asked_at, now) > forget_after) {
        entries_.erase(found);
        return std::nullopt;
    }
    return now < entry.retry_at ? std::optional{entry.refusal} : std::nullopt;
}

void RefusalBackoff::refused(std::uint64_t write, const Refusal& refusal, Steady::time_point now) {
    if (entries_.size() >= max_remembered_refusals && !entries_.contains(write)) {
        entries_.erase(std::min_element(entries_.begin(), entries_.end(), [](auto& a, auto& b) {
            return a.second.asked_at < b.second.asked_at;
        }));
    }
    Entry& entry = entries_[write];
    constexpr int max_doublings = 12;
    entry.count = std::min(entry.count + 1, free_tries + max_doublings);
    entry.refusal = refusal;
    entry.asked_at = entry.retry_at = now;
    if (entry.count >= free_tries) {
        entry.retry_at += std::min(
            first_wait * (1 << (entry.count - free_tries)),
            refusal.exception == modbus::illegal_value ? longest_wait_for_bad_value : longest_wait);
    }
}

void RefusalBackoff::succeeded(std::uint64_t write) {
    entries_.erase(write);
    for (auto& [other, entry] : entries_) {
        if (entry.refusal.exception != modbus::illegal_value) {
            entry.retry_at = {};
        }
    }
}

} // namespace fieldferry::server
