#pragma once

#include <functional>
#include <memory>

#include "agent/uplink/uplinks.hpp"
#include "storage/buffer.hpp"
#include "tests/simulation/world/disk.hpp"

namespace fieldferry::sim {

/// Records samples and events. The calls that wait for the real buffer's disk wait for `disk`.
std::unique_ptr<storage::Buffer> make_fake_buffer(History& history, Disk& disk);

/// Connects to nothing. `on_start` is called at the first `apply`, and `on_stop` at `stop`.
std::unique_ptr<uplink::Uplinks> make_fake_uplinks(std::function<void()> on_start,
                                                   std::function<void()> on_stop);

} // namespace fieldferry::sim
