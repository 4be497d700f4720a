#pragma once

#include "agent/api/api.hpp"
#include "agent/console/http/message.hpp"

namespace fieldferry::console {

/// The agent's status in Prometheus's text format; with `values`, also each point's latest value.
http::Response metrics(api::Api& api, bool values);

} // namespace fieldferry::console
