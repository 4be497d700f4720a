#include "agent/server/register_map.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/server/encoding.hpp"

namespace fieldferry::server {
namespace {

bool overlaps(const modbus::Range& a, const modbus::Range& b) {
    return a.begin < b.end && b.begin < a.end;
}

} // namespace

RegisterMap::RegisterMap(std::shared_ptr<const config::ServerSettings> settings)
    : settings_(std::move(settings)) {
    for (const config::ServedPoint& point : settings_->points) {
        modbus::Range reach = point.place.range();
        if (!reach_.empty() && reach_.back().table == reach.table) {
            reach = {reach.table, reach_.back().begin, std::max(reach_.back().end, reach.end)};
        }
        reach_.push_back(reach);
        names_.push_back(point.ref.point);
    }
}

modbus::Range RegisterMap::extent(modbus::Table table) const {
    const auto after = std::partition_point(
        reach_.begin(), reach_.end(), [&](const auto& reach) { return reach.table <= table; });
    return after != reach_.begin() && (after - 1)->table == table ? *(after - 1)
                                                                  : modbus::Range{table};
}

std::span<const config::ServedPoint> RegisterMap::points_near(const modbus::Range& range) const {
    const auto before = std::partition_point(reach_.begin(), reach_.end(), [&](const auto& reach) {
        return std::pair{reach.table, reach.end} <= std::pair{range.table, range.begin};
    });
    const auto first = settings_->points.begin() + (before - reach_.begin());
    return {first, std::find_if(first, settings_->points.end(), [&](const auto& point) {
                return point.place.table != range.table || point.place.address >= range.end;
            })};
}

OrRefusal<std::vector<std::uint16_t>> RegisterMap::read(const modbus::Range& range,
                                                        const PointAccess& access) const {
    if (const modbus::Range mapped = extent(range.table); !mapped.contains(range)) {
        return refuse(modbus::illegal_address,
                      fmt::format("a read of {} is outside the map, which has {}", to_string(range),
                                  mapped.size() > 0 ? to_string(mapped) : "nothing in that table"));
    }
    const auto points = points_near(range);
    const auto names = std::span{names_}.subspan(
        static_cast<std::size_t>(points.data() - settings_->points.data()), points.size());
    std::vector<polling::CurrentValue> values(points.size());
    for (std::size_t first = 0, end = 0; first < points.size(); first = end) {
        const std::string& device = points[first].ref.device;
        while (end < points.size() && points[end].ref.device == device) {
            ++end;
        }
        access.read(device, names.subspan(first, end - first),
                    std::span{values}.subspan(first, end - first));
    }

    // The margins take the rest of a value of which only a part is read.
    constexpr std::size_t margin = modbus::max_read_registers;
    std::vector<std::uint16_t> words(margin + range.size() + margin);
    for (std::size_t i = 0; i < points.size(); ++i) {
        const config::ServedPoint& point = points[i];
        const modbus::Range own = point.place.range();
        if (!overlaps(own, range)) {
            continue;
        }
        const auto place = std::span{words}.subspan(margin + own.begin - range.begin, own.size());
        const Reading& reading = values[i].reading;
        if ((reading && encode_value(point, *reading, place)) || encode_bad_value(point, place)) {
            continue;
        }
        return refuse(gateway_target_failed,
                      reading ? fmt::format("{} is {}, which does not fit its `type` and `scale`",
                                            to_string(point.ref), to_string(*reading))
                              : to_string(point.ref) + " has no good value");
    }
    const auto wanted = std::span{words}.subspan(margin, range.size());
    return std::vector(wanted.begin(), wanted.end());
}

OrRefusal<std::vector<PointWrite>> RegisterMap::decode_write(const modbus::Range& range,
                                                             modbus::WordView words) const {
    std::vector<const config::ServedPoint*> points;
    std::uint32_t covered = range.begin;
    for (const config::ServedPoint& point : points_near(range)) {
        const modbus::Range own = point.place.range();
        if (!point.place.writable || !overlaps(own, range) || own.begin > covered) {
            continue;
        }
        if (!range.contains(own)) {
            return refuse(modbus::illegal_address,
                          fmt::format("a write of {} has only a part of {}, which is {}",
                                      to_string(range), to_string(point.ref), to_string(own)));
        }
        covered = std::max(covered, own.end);
        points.push_back(&point);
    }
    if (covered < range.end) {
        return refuse(modbus::illegal_address,
                      to_string(modbus::Range{range.table, covered, covered + 1}) +
                          " has no writable point");
    }
    std::vector<PointWrite> writes;
    for (const config::ServedPoint* point : points) {
        const modbus::Range own = point->place.range();
        auto value = decode_value(*point, words.subspan(own.begin - range.begin, own.size()));
        if (!value) {
            return tl::unexpected(std::move(value.error()));
        }
        writes.push_back({point, std::move(*value)});
    }
    return writes;
}

} // namespace fieldferry::server
