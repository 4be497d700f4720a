#pragma once

#include "agent/polling/device_registry.hpp"

// Rules about writes that both the gate and a link's thread apply.
namespace fieldferry::polling {

/// Whether the device's answer to a write shows that the write had no effect.
bool is_declined(const WriteOutcome& write);

/// Whether `mover`, at `new_address`, would answer the same requests as another device. Neither
/// could then be moved again without the other. An offline device counts, since it may come back.
bool would_collide(const config::DeviceSettings& mover, const Value& new_address,
                   const config::DeviceSettings& other, int other_address);

/// The output that a write was planned for, if `catalog` still has it.
Result<const devices::Point*> find_output(const devices::Catalog& catalog,
                                          const devices::Point& planned);

} // namespace fieldferry::polling
