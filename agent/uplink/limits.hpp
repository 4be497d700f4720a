#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include <fieldferry/time.hpp>

namespace fieldferry::uplink {

/// At most `count` in any period of length `per`.
struct Rate {
    enum class Of : std::uint8_t {
        messages,      ///< of every kind
        data_messages, ///< those that carry samples or events
        points,        ///< `Message::points`
        bytes,
        connects,
    };

    Of of = Of::messages;
    std::uint64_t count = 0;
    Duration per = std::chrono::seconds{1};
};

/// A daily allowance, spent evenly. Every message is charged for its payload in whole blocks. Only
/// samples and events wait for the quota, and their batches grow meanwhile. They always get half.
struct Quota {
    std::uint64_t blocks_per_day = 0;
    std::size_t block_size = 4096;
};

/// A platform's limits. The user's `max_rate` and `max_message_size` replace its defaults for
/// messages per second and `message_size`. Limits that the broker announces reduce them further.
struct Limits {
    std::size_t window = 1024;                        ///< unacknowledged messages
    std::size_t message_size = std::size_t{1} << 20U; ///< bytes of payload
    std::vector<Rate> rates;
    std::optional<Quota> quota;
    std::size_t batch = 1; ///< the maximum number of samples for one `encode` call
    /// A message is resent if its `receipt` is not resolved in this time.
    Duration receipt_timeout = std::chrono::seconds{10};
    /// Records that were delivered within this time before a connection broke are resent. For QoS
    /// 0, and for brokers whose acknowledgements are unreliable.
    Duration resend_window{0};
};

/// The longest time that a dead connection can lose packets before the keep-alive detects it.
constexpr Duration dead_connection_timeout(Duration keepalive) {
    return 2 * keepalive + std::chrono::seconds{10};
}

/// The maximum content of one message, under all limits.
struct PayloadBudget {
    std::size_t bytes = 0;  ///< of payload
    std::size_t points = 0; ///< the smallest `count` of any rate of points
};

} // namespace fieldferry::uplink
