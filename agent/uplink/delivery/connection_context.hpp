#pragma once

#include "agent/base/work_queue.hpp"
#include "agent/uplink/delivery/backlog_publisher.hpp"
#include "agent/uplink/delivery/size_limit_estimator.hpp"
#include "agent/uplink/delivery/throttle.hpp"
#include "agent/uplink/delivery/unbuffered_queue.hpp"

namespace fieldferry::uplink {

/// The parts of an uplink that a connection uses. They all outlive it.
struct ConnectionContext {
    const config::UplinkSettings* settings = nullptr;
    polling::DeviceRegistry* registry = nullptr;
    Inbox* inbox = nullptr;
    Platform* platform = nullptr;
    BacklogPublisher* publisher = nullptr;
    UnbufferedQueue* unbuffered_queue = nullptr;
    Throttle* throttle = nullptr;
    SizeLimitEstimator* size_estimator = nullptr;
    bool polls = false; ///< `DataNeeds::polls`
};

} // namespace fieldferry::uplink
