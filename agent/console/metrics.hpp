#pragma once

#include "agent/api/api.hpp"
#include "agent/console/http/message.hpp"

namespace fieldferry::console {

/// The agent's status in Prometheus's text format; with `values`, each point's newest number too.
http::Response metrics(api::Api& api, bool values);

} // namespace fieldferry::console
