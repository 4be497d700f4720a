#pragma once

#include <cstdint>
#include <memory>

#include "agent/api/api.hpp"
#include "agent/config/settings.hpp"

namespace fieldferry::app {

enum class StandaloneMode : std::uint8_t { read, write };

/// The API without a running agent: it opens a device's link on request, and polls nothing. To
/// write, it locks `data_dir`, so that the rules and the audit log still apply; to read, it needs
/// no `data_dir`. Throws StartError.
std::unique_ptr<api::Api> open_standalone(const std::shared_ptr<const config::Settings>& settings,
                                          const std::string& device, StandaloneMode mode);

} // namespace fieldferry::app
