#include "agent/app/routes/routes.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/uplink/record_json.hpp"
#include "storage/history.hpp"

namespace fieldferry::app {
namespace {

std::optional<Timestamp> query_time(const api::Request& request, const std::string& name) {
    constexpr std::int64_t year_10000 = 253'402'300'800'000;
    const auto milliseconds = query_integer(request, name, 0, year_10000);
    return milliseconds ? std::optional{Timestamp{Duration{*milliseconds}}} : std::nullopt;
}

/// The readings of one time interval. `min` and `max` keep a short spike visible on a long chart.
struct Bucket {
    Timestamp ts;
    std::optional<double> last;
    double min = 0;
    double max = 0;

    void add(Timestamp at, std::optional<double> number) {
        if (number) {
            min = last ? std::min(min, *number) : *number;
            max = last ? std::max(max, *number) : *number;
            last = number;
        }
        ts = number || !last ? at : ts;
    }

    [[nodiscard]] std::string json() const {
        const auto at = ts.time_since_epoch().count();
        return last ? fmt::format("[{},{},{},{}]", at, *last, min, max)
                    : fmt::format("[{},null,null,null]", at);
    }
};

/// Finds a point by name in samples whose layouts differ.
class ColumnFinder {
public:
    explicit ColumnFinder(std::string point) : point_(std::move(point)) {}

    const Reading* in(const storage::Sample& sample) {
        if (sample.layout != layout_) {
            layout_ = sample.layout;
            const auto& columns = layout_->columns;
            column_ = static_cast<std::uint32_t>(
                std::ranges::find(columns, point_, &storage::Layout::Column::name) -
                columns.begin());
        }
        const auto found =
            std::ranges::lower_bound(sample.entries, column_, {}, &storage::Entry::column);
        return found != sample.entries.end() && found->column == column_ ? &found->reading
                                                                         : nullptr;
    }

private:
    std::string point_;
    std::shared_ptr<const storage::Layout> layout_;
    std::uint32_t column_ = 0;
};

} // namespace

api::Response get_history(const AgentParts& parts, const polling::DeviceStatus& device,
                          const api::Request& request) {
    const std::string name = query_text(request, "point");
    const devices::Point& point = find_point(*device.catalog, name);
    const Timestamp until = query_time(request, "until").value_or(wall_clock());
    const Timestamp since = query_time(request, "since").value_or(until - std::chrono::hours{1});
    const std::int64_t limit = query_integer(request, "limit", 1, 10'000).value_or(1000);
    if (since > until) {
        return api::error_response(400, "bad_request", "`since` must not be after `until`");
    }

    const Duration step = (until - since) / limit + Duration{1};
    std::map<std::int64_t, Bucket> buckets;
    ColumnFinder finder{point.name};
    const auto read = storage::read_samples(
        parts.settings()->agent.data_dir,
        {.device = device.settings->name, .since = since, .until = until},
        [&](const storage::Sample& sample) {
            if (const Reading* reading = finder.in(sample)) {
                buckets[(sample.ts - since) / step].add(sample.ts, *reading ? to_number(**reading)
                                                                            : std::nullopt);
            }
            return !request.stop.stop_requested();
        });
    if (!read) {
        return api::error_response(503, "storage", read.error());
    }
    const config::DeviceSettings& settings = *device.settings;
    const Duration period = settings.report == config::Report::change
                                ? std::max(settings.heartbeat, point.interval)
                                : point.interval;
    return {200, JsonObject{}
                     .add("device", device.settings->name)
                     .add("point", point.name)
                     .add("unit", point.unit)
                     .add("since", since)
                     .add("until", until)
                     .add("step_ms", std::int64_t{step.count()})
                     .add("period_ms", std::int64_t{period.count()})
                     .add_raw("rows", json_list(buckets, [](auto& b) { return b.second.json(); }))
                     .str()};
}

api::Response get_events(const AgentParts& parts, const api::Request& request) {
    const std::int64_t limit = query_integer(request, "limit", 1, 1000).value_or(100);
    const storage::HistoryFilter filter{.type = query_text(request, "type"),
                                        .since = query_time(request, "since"),
                                        .until = query_time(request, "until"),
                                        .newest_first = true};
    std::vector<std::string> events;
    const auto read = storage::read_events(parts.settings()->agent.data_dir, filter,
                                           [&](const storage::Event& event) {
                                               events.push_back(uplink::to_json(event));
                                               return std::ssize(events) < limit;
                                           });
    if (!read) {
        return api::error_response(503, "storage", read.error());
    }
    return {200, JsonObject{}.add_raw("events", json_list(events, std::identity{})).str()};
}

} // namespace fieldferry::app
