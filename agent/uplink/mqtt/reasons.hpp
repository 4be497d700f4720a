#pragma once

#include <string>

#include "agent/uplink/message.hpp"

namespace fieldferry::uplink {

/// The message for the user: the cause, then `advice`, or the usual fix if `advice` is empty.
std::string describe(const BrokerError& error, const std::string& advice);

} // namespace fieldferry::uplink
