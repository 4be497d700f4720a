#pragma once

#include <cstdint>
#include <memory>

#include "agent/api/api.hpp"
#include "agent/config/settings.hpp"

namespace fieldferry::app {

enum class StandaloneMode : std::uint8_t { read, write };

/// The API with no agent: opens a device's link when asked, and polls nothing. To write, it takes
/// `data_dir`, so that the rules and the audit hold as ever; to read, it needs none.
/// Throws StartError.
std::unique_ptr<api::Api> open_standalone(const std::shared_ptr<const config::Settings>& settings,
                                          const std::string& device, StandaloneMode mode);

} // namespace fieldferry::app
