#pragma once

#include <algorithm>
#include <limits>

#include <fieldferry/time.hpp>

namespace fieldferry::uplink {

/// Estimates the size limit of a broker that does not announce it. MQTT 3.1.1 has no way to do so.
class SizeLimitEstimator {
public:
    void succeeded(std::size_t bytes) { largest_accepted_ = std::max(largest_accepted_, bytes); }

    /// Returns whether the size is the likely cause of the failure. If so, the estimate is lowered.
    bool failed(std::size_t bytes) {
        if (bytes < min_suspect_size || bytes <= largest_accepted_ || bytes > estimate()) {
            return false;
        }
        estimate_ = std::max(bytes / 2, largest_accepted_);
        expires_ = Steady::now() + std::chrono::hours{6};
        return true;
    }

    [[nodiscard]] std::size_t estimate() const {
        return Steady::now() < expires_ ? estimate_ : std::numeric_limits<std::size_t>::max();
    }

private:
    static constexpr std::size_t min_suspect_size = 768;

    std::size_t largest_accepted_ = 0;
    std::size_t estimate_ = 0;
    Steady::time_point expires_;
};

} // namespace fieldferry::uplink
