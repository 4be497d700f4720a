#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "agent/config/document/field.hpp"
#include "agent/config/settings.hpp"

namespace fieldferry::config {

/// One instrument may be entered as several devices, but each of its outputs belongs to one of
/// them: a second name for a relay would bypass its limits and interlocks.
class DuplicateOutputCheck {
public:
    /// Reports an error at `field` if an earlier device writes any of the same outputs.
    void claim(const Field& field, const LinkSettings& link,
               const std::shared_ptr<const DeviceSettings>& device);

private:
    std::map<std::string, std::vector<std::shared_ptr<const DeviceSettings>>> by_instrument_;
};

} // namespace fieldferry::config
