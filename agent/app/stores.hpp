#pragma once

#include <memory>

#include "agent/config/settings.hpp"
#include "agent/control/gate.hpp"
#include "storage/buffer.hpp"
#include "storage/journal.hpp"

// Opening what `data_dir` holds. The caller has its lock, and each throws StartError.
namespace fieldferry::app {

std::unique_ptr<storage::Journal> open_journal(const config::Settings& settings);

storage::BufferOptions buffer_options(const config::Settings& settings);
std::unique_ptr<storage::Buffer> open_buffer(storage::BufferOptions options);

/// A gate's ties to the site and the stores.
control::GateOptions gate_options(polling::DeviceRegistry& registry, storage::Journal& journal,
                                  storage::Buffer& buffer);

} // namespace fieldferry::app
