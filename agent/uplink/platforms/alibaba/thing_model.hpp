#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "agent/uplink/platforms/common/review.hpp"

// How points become the properties of an Alibaba product.
namespace fieldferry::uplink::clouds {

/// DEVICE_POINT. Alibaba takes up to 50 ASCII letters, digits and `_`, so `-` becomes `_`, and a
/// name that loses more than that ends in a hash of the whole.
std::string property_identifier(std::string_view device, std::string_view point);

/// Whether whole numbers of this type are `double` properties: Alibaba's `int` has 32 bits.
bool is_double_property(ValueType type, const config::UplinkSettings& uplink);

/// In the form that the property's type demands.
void append_property_value(std::string& out, const Value& value,
                           const config::UplinkSettings& uplink);

/// The TSL document that the console imports.
std::string thing_model(const config::UplinkSettings& uplink,
                        std::span<const std::shared_ptr<const devices::Catalog>> catalogs);

/// Refuses two points with one identifier.
void review_properties(Review& review, const config::Settings& site);

} // namespace fieldferry::uplink::clouds
