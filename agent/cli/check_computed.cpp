#include "agent/cli/check_computed.hpp"

#include <map>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/config/summary.hpp"
#include "agent/devices/computation.hpp"

namespace fieldferry::cli {
namespace {

/// The key that defines it.
std::string_view defining_key(const devices::Point& point,
                              const devices::Computation& computation) {
    switch (point.kind) {
    case devices::PointKind::setting: return "value";
    case devices::PointKind::rate: return "rate";
    case devices::PointKind::total:
        return compute::total_names.at(static_cast<std::size_t>(computation.total.kind));
    default: return "formula";
    }
}

/// The first few, on one line.
std::string some_names(const Json& names) {
    constexpr std::size_t max_shown = 6;
    std::vector<std::string> shown;
    for (std::size_t i = 0; i < names.size() && i < max_shown; ++i) {
        shown.push_back(names[i]);
    }
    return join(shown) +
           (names.size() > max_shown ? fmt::format(" and {} more", names.size() - max_shown) : "");
}

} // namespace

Json computed_as_json(const config::Settings& site) {
    Json points = Json::array();
    for (const auto& device : site.devices) {
        std::map<std::string_view, const devices::Computation*> by_point;
        for (const auto& computation : device->catalog->computations()) {
            by_point.emplace(computation->point, computation.get());
        }
        for (const devices::Point& point : device->catalog->computed_points()) {
            const devices::Computation& computation = *by_point.at(point.name);
            points.push_back({{"point", device->name + '.' + point.name},
                              {"type", to_string(point.type)},
                              {"kind", defining_key(point, computation)},
                              {"definition", computation.formula ? computation.formula->text()
                                                                 : to_string(computation.initial)},
                              {"interval_ms", point.interval.count()}});
        }
    }
    return points;
}

Json summaries_as_json(const config::Settings& site) {
    Json summaries = Json::array();
    for (const auto& device : site.devices) {
        if (!device->summary) {
            continue;
        }
        Json points = Json::array();
        for (const devices::Point& point : device->catalog->points()) {
            points.push_back(point.name);
        }
        summaries.push_back({{"device", device->name},
                             {"source", device->summary->source},
                             {"every_ms", device->interval.count()},
                             {"points", std::move(points)}});
    }
    return summaries;
}

void print_computed(const config::Settings& site) {
    const auto every = [](const Json& ms) {
        return "every " + format_duration(Duration{ms.get<std::int64_t>()});
    };
    std::vector<std::vector<std::string>> rows;
    for (const Json& point : computed_as_json(site)) {
        rows.push_back(
            {point.at("point"), point.at("type"), every(point.at("interval_ms")),
             point.at("kind").get<std::string>() + ": " +
                 std::string{trim(point.at("definition").get_ref<const std::string&>())}});
    }
    if (!rows.empty()) {
        fmt::print("\ncomputed points:\n{}", format_table(std::exchange(rows, {}), "  "));
    }
    for (const Json& summary : summaries_as_json(site)) {
        rows.push_back({summary.at("device"), every(summary.at("every_ms")),
                        summary.at("points").empty()
                            ? "its points are known when the device first answers"
                            : some_names(summary.at("points"))});
    }
    if (!rows.empty()) {
        fmt::print("\nsummaries, aligned to the time in {}:\n{}", site.agent.timezone.name(),
                   format_table(rows, "  "));
    }
}

} // namespace fieldferry::cli
