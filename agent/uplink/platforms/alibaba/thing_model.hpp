#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "agent/uplink/platforms/common/review.hpp"

// How points become the properties of an Alibaba product.
namespace fieldferry::uplink::clouds {

/// DEVICE_POINT. Alibaba accepts up to 50 ASCII letters, digits and `_`, so `-` becomes `_`. A name
/// that needs any other change ends in a hash of the full name.
std::string property_identifier(std::string_view device, std::string_view point);

/// Whether whole numbers of this type are `double` properties: Alibaba's `int` has 32 bits.
bool is_double_property(ValueType type, const config::UplinkSettings& uplink);

/// In the format that the property's type requires.
void append_property_value(std::string& out, const Value& value,
                           const config::UplinkSettings& uplink);

/// The TSL document that the console imports.
std::string thing_model(const config::UplinkSettings& uplink,
                        std::span<const std::shared_ptr<const devices::Catalog>> catalogs);

/// Reports an error if two points have the same identifier.
void review_properties(Review& review, const config::Settings& site);

} // namespace fieldferry::uplink::clouds
