#pragma once

#include <map>
#include <mutex>
#include <string>

#include "storage/buffer/block.hpp"
#include "storage/steady_clock.hpp"

namespace fieldferry::storage::detail {

/// Decides which devices must report all their points again, because an uplink has lost a change.
/// A loss needs nothing while a later full sample is stored, so a buffer that stays full asks once
/// for each time that its content is replaced. Thread-safe.
class FullSampleRequests {
public:
    explicit FullSampleRequests(SteadyClock clock) : clock_(std::move(clock)) {}

    /// True once for each request. A device is tracked from its first call.
    bool take(const std::string& device);

    void committed(const Block& block);
    void lost(const std::string& device, const std::string& stream, std::uint64_t seq);
    void request_all();
    /// For a new connection, on which the next full sample is likely to arrive.
    void reset_back_off();

private:
    struct Device {
        std::string stream; ///< of its newest full sample
        std::uint64_t seq = 0;
        bool requested = false;
        /// Back-off, for full samples that are themselves lost each time.
        Duration pause{};
        Steady::time_point not_before;
    };

    const SteadyClock clock_;
    std::mutex mutex_;
    std::map<std::string, Device> devices_;
};

} // namespace fieldferry::storage::detail
