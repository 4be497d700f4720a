#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "agent/compute/aggregate.hpp"
#include "agent/config/settings.hpp"

namespace fieldferry::config {

/// In the order of `compute::AggregateFunction`.
inline constexpr std::array<std::string_view, 7> aggregate_names{"mean", "min", "max",  "first",
                                                                 "last", "sum", "count"};

/// One summary of one device. The derived device's `interval` is the window's length.
struct SummarySettings {
    struct Rule {
        std::string pattern;
        std::vector<compute::AggregateFunction> functions; ///< none: the points are left out
        bool adds_suffix = false;                          ///< "power_mean"
    };

    std::string name; ///< its key in `summaries`
    std::string source;
    std::shared_ptr<const devices::Catalog> source_catalog; ///< as known before first contact
    std::vector<Rule> rules;                                ///< the most specific first
    compute::TimeZone zone;
};

/// The derived device's points, for one catalog of its source.
struct SummaryPlan {
    struct Column {
        std::uint32_t source = 0; ///< the source's column; these ascend
        compute::AggregateFunction function = compute::AggregateFunction::mean;
        /// The same, also between runs, as long as earlier readings can be combined with new ones.
        std::uint64_t key = 0;
    };

    std::shared_ptr<const devices::Catalog> catalog;
    std::vector<Column> columns;     ///< matches the catalog's points
    std::vector<std::string> errors; ///< about points that were left out
};

SummaryPlan plan_summary(const DeviceSettings& derived, const devices::Catalog& source);

} // namespace fieldferry::config
