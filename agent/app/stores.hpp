#pragma once

#include <memory>

#include "agent/config/settings.hpp"
#include "agent/control/gate.hpp"
#include "storage/buffer.hpp"
#include "storage/journal.hpp"

// These open the databases in `data_dir`. The caller holds its lock. Each throws StartError.
namespace fieldferry::app {

std::unique_ptr<storage::Journal> open_journal(const config::Settings& settings);

storage::BufferOptions buffer_options(const config::Settings& settings);
std::unique_ptr<storage::Buffer> open_buffer(storage::BufferOptions options);

/// The options that connect a gate to the devices, the journal and the buffer.
control::GateOptions gate_options(polling::DeviceRegistry& registry, storage::Journal& journal,
                                  storage::Buffer& buffer);

} // namespace fieldferry::app
