#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include <fieldferry/time.hpp>

namespace fieldferry::uplink {

/// At most `count` in any stretch of `per`.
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

/// A daily allowance, spent evenly. Every message is charged for its payload in whole blocks.
/// Only samples and events wait for it, so batches grow while they do.
struct Quota {
    std::uint64_t blocks_per_day = 0;
    std::size_t block_size = 4096;
};

/// What a platform takes. The user's `max_rate` and `max_message_size` replace its defaults for
/// messages a second and `message_size`; what the broker announces narrows them further.
struct Limits {
    std::size_t window = 1024;                        ///< messages that await their proof
    std::size_t message_size = std::size_t{1} << 20U; ///< bytes of payload
    std::vector<Rate> rates;
    std::optional<Quota> quota;
    std::size_t batch = 1; ///< the most samples that `encode` is offered at once
    /// A message whose `receipt` is not settled in this time is sent again.
    Duration receipt_timeout = std::chrono::seconds{10};
    /// Where an acknowledgement proves too little, or QoS 0 gives none: what counted as delivered
    /// this long before a connection broke is sent again.
    Duration resend_window{0};
};

/// The longest that a link can swallow packets before the keep-alive shows it.
constexpr Duration dead_connection_timeout(Duration keepalive) {
    return 2 * keepalive + std::chrono::seconds{10};
}

/// What one message may hold, all limits considered.
struct PayloadBudget {
    std::size_t bytes = 0;  ///< of payload
    std::size_t points = 0; ///< the least `count` of any rate of points
};

} // namespace fieldferry::uplink
