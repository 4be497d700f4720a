#include "agent/polling/computed/renames.hpp"

#include <algorithm>
#include <map>

#include <fmt/core.h>

#include "agent/base/log.hpp"
#include "agent/base/text.hpp"
#include "agent/devices/computation.hpp"
#include "agent/polling/computed/stored_point.hpp"

namespace fieldferry::polling {
namespace {

/// A line for each point: "DEVICE POINT KEY:BASIS".
constexpr const char* list_key = "points";

using Definitions = std::map<config::PointRef, std::string>;

Definitions definitions_in(const config::Settings& settings) {
    Definitions all;
    for (const auto& device : settings.devices) {
        for (const auto& computation : device->catalog->computations()) {
            const devices::Point& point = *device->catalog->find(computation->point);
            if (point.write || point.kind == devices::PointKind::total) {
                all[{device->name, point.name}] =
                    fmt::format("{}:{:x}", computation->key, computation->basis);
            }
        }
    }
    return all;
}

Definitions parse_definitions(const std::string& list) {
    Definitions all;
    for (const std::string_view line : split(list, '\n')) {
        if (const auto words = split(line, ' '); words.size() == 3) {
            all[{std::string{words[0]}, std::string{words[1]}}] = words[2];
        }
    }
    return all;
}

/// Those that `others` does not have, by definition.
std::multimap<std::string, config::PointRef> only_in(const Definitions& these,
                                                     const Definitions& others) {
    std::multimap<std::string, config::PointRef> found;
    for (const auto& [point, definition] : these) {
        if (!others.contains(point)) {
            found.emplace(definition, point);
        }
    }
    return found;
}

std::string key_of(const config::PointRef& point) {
    return stored_point_key(point.device, point.point);
}

} // namespace

Renames::Renames(storage::State& state, const config::Settings& settings) : state_(state) {
    const Definitions before = parse_definitions(state.get(list_key).value_or(""));
    Definitions now = definitions_in(settings);
    for (const auto& each : before) {
        if (std::ranges::count(settings.unusable, each.first.device,
                               &config::UnusableDevice::name) > 0) {
            now.insert(each);
        }
    }
    const auto gone = only_in(before, now);
    const auto added = only_in(now, before);
    for (const auto& [definition, point] : gone) {
        if (gone.count(definition) == 1 && added.count(definition) == 1) {
            renames_.push_back({point, added.find(definition)->second});
        } else {
            removed_.push_back(point);
        }
    }
    for (const auto& [point, definition] : now) {
        list_ += fmt::format("{} {} {}\n", point.device, point.point, definition);
    }
}

void Renames::copy() const {
    for (const Rename& rename : renames_) {
        state_.stage(key_of(rename.to), state_.get(key_of(rename.from)));
    }
}

bool Renames::finish() const {
    if (state_.get(list_key).value_or("") == list_) {
        return false;
    }
    copy();
    for (const Rename& rename : renames_) {
        log::info("{} is taken as the new name of {}, and keeps its value", to_string(rename.to),
                  to_string(rename.from));
    }
    for (const config::PointRef& point : removed_) {
        if (const auto value = decode_setting(state_.get(key_of(point)))) {
            log::warning("{}, which was set to {}, is no longer a writable setting; that value "
                         "applies again if it becomes one",
                         to_string(point), to_string(*value));
        }
    }
    state_.stage(list_key, list_);
    return true;
}

} // namespace fieldferry::polling
