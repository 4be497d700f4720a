#pragma once

#include <memory>

#include <fieldferry/driver.hpp>

// Devices that have no link, and whose values the agent makes itself. Their drivers only give them
// a name: a `Device` that they create has no points.
namespace fieldferry::devices {

const std::shared_ptr<const Driver>& computed_driver();
const std::shared_ptr<const Driver>& summary_driver();

} // namespace fieldferry::devices
