#pragma once

#include <string>

#include "agent/uplink/message.hpp"

namespace fieldferry::uplink {

/// What happened, in words for the user, then `advice`, or the usual mend if that is empty.
std::string describe(const BrokerError& error, const std::string& advice);

} // namespace fieldferry::uplink
