#include "storage/buffer/full_sample_requests.hpp"

#include <algorithm>

namespace fieldferry::storage::detail {
namespace {

constexpr Duration min_request_pause = std::chrono::seconds{1};
constexpr Duration max_request_pause = std::chrono::minutes{1};

} // namespace

bool FullSampleRequests::take(const std::string& device) {
    const std::lock_guard lock(mutex_);
    Device& state = devices_[device];
    if (!state.requested) {
        return false;
    }
    const Steady::time_point now = clock_();
    if (now < state.not_before) {
        return false;
    }
    const bool after_quiet_period = now - state.not_before > max_request_pause;
    state.pause = std::clamp(after_quiet_period ? Duration{} : 2 * state.pause, min_request_pause,
                             max_request_pause);
    state.not_before = now + state.pause;
    state.requested = false;
    return true;
}

void FullSampleRequests::committed(const Block& block) {
    const std::lock_guard lock(mutex_);
    if (devices_.empty() || block.log != Log::samples) {
        return;
    }
    for (const Record& record : block.records) {
        const auto found = record.partial ? devices_.end() : devices_.find(record.source());
        if (found != devices_.end()) {
            found->second.stream = block.stream;
            found->second.seq = record.seq;
        }
    }
}

void FullSampleRequests::lost(const std::string& device, const std::string& stream,
                              std::uint64_t seq) {
    const std::lock_guard lock(mutex_);
    const auto found = devices_.find(device);
    // The numbers of two streams cannot be compared, so such a loss may be the later one.
    if (found != devices_.end() && (stream != found->second.stream || seq >= found->second.seq)) {
        found->second.requested = true;
    }
}

void FullSampleRequests::request_all() {
    const std::lock_guard lock(mutex_);
    for (auto& [name, state] : devices_) {
        state.requested = true;
    }
}

void FullSampleRequests::reset_back_off() {
    const std::lock_guard lock(mutex_);
    for (auto& [name, state] : devices_) {
        state.pause = {};
        state.not_before = {};
    }
}

} // namespace fieldferry::storage::detail
