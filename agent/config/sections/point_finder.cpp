#include "agent/config/sections/point_finder.hpp"

#include <fmt/core.h>

#include "agent/config/names.hpp"

namespace fieldferry::config {

PointFinder::PointFinder(std::vector<std::string> names, const Settings& site)
    : names_(std::move(names)) {
    for (const std::string& name : names_) {
        catalogs_.emplace(name, nullptr);
    }
    for (const auto& device : site.devices) {
        catalogs_[device->name] = device->catalog.get();
    }
}

const devices::Point* PointFinder::point(const PointRef& ref) const {
    const auto device = catalogs_.find(ref.device);
    return device != catalogs_.end() && device->second != nullptr ? device->second->find(ref.point)
                                                                  : nullptr;
}

std::optional<PointRef> PointFinder::point_named(const std::string& name) const {
    for (const std::string& device : names_) {
        if (PointRef ref{device, name}; point(ref) != nullptr) {
            return ref;
        }
    }
    return std::nullopt;
}

std::optional<NamedPoint> PointFinder::find(const Field& field,
                                            const std::optional<std::string>& text) const {
    if (!text) {
        return std::nullopt;
    }
    const std::size_t dot = text->find('.');
    if (dot == std::string::npos || !is_name(text->substr(dot + 1))) {
        field.error(fmt::format("name a point as DEVICE.POINT, such as tank.level, not `{}`",
                                text->substr(0, max_name_bytes)));
        return std::nullopt;
    }
    const PointRef ref{text->substr(0, dot), text->substr(dot + 1)};
    if (const auto wrong = unknown(ref)) {
        field.unknown(wrong->kind, wrong->name, wrong->names);
        return std::nullopt;
    }
    return NamedPoint{ref, point(ref)};
}

std::optional<UnknownName> PointFinder::unknown(const PointRef& ref) const {
    const auto device = catalogs_.find(ref.device);
    if (device == catalogs_.end()) {
        return UnknownName{"device", ref.device, names_};
    }
    const devices::Catalog* catalog = device->second;
    if (ref.point.empty() || catalog == nullptr || !catalog->complete() || point(ref) != nullptr) {
        return std::nullopt;
    }
    UnknownName wrong{"point", ref.point};
    for (const devices::Point& known : catalog->points()) {
        wrong.names.push_back(known.name);
    }
    return wrong;
}

} // namespace fieldferry::config
