#include "agent/polling/sources/summary_windows.hpp"

#include <algorithm>
#include <unordered_map>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/base/json.hpp"
#include "agent/base/json_text.hpp"
#include "agent/base/log.hpp"
#include "agent/compute/total.hpp"
#include "agent/devices/scaling.hpp"

namespace fieldferry::polling {

void SummaryWindows::restore(const std::optional<std::string>& saved,
                             std::optional<Timestamp> recorded) {
    constexpr JsonLimits limits{.bytes = std::size_t{64} << 20U};
    const std::lock_guard lock(mutex_);
    const auto json = parse_json(saved.value_or(""), limits);
    if (!json) {
        return;
    }
    try {
        for (const Json& key : json->at("keys")) {
            keys_.push_back(key.get<std::uint64_t>());
        }
        const auto decode = [&](const Json& stored) {
            const auto time = [&](const char* key) {
                return Timestamp{Duration{stored.at(key).get<std::int64_t>()}};
            };
            Window window{{time("start"), time("end")}};
            for (std::size_t i = 0; i < keys_.size(); ++i) {
                const auto value = to_value(stored.at("values").at(i));
                window.aggregates.push_back(
                    {value ? stored.at("counts").at(i).get<std::uint64_t>() : 0,
                     value.value_or(false)});
            }
            return window;
        };
        for (const Json& stored : json->at("windows")) {
            if (Window window = decode(stored); !recorded || window.time.end > *recorded) {
                windows_.push_back(std::move(window));
            }
        }
        if (json->contains("last")) {
            if (Window window = decode(json->at("last")); window.time.end >= recorded) {
                last_ = std::move(window);
            }
        }
    } catch (const Json::exception& error) {
        log::warning("the stored window of a summary cannot be read, and is lost: {}",
                     error.what());
        windows_.clear();
    }
    continues_after_ = windows_.empty() ? recorded : std::nullopt;
}

std::string SummaryWindows::encode() const {
    const auto encode_window = [](const Window& window) {
        const auto count = [](const compute::Aggregate& each) {
            return std::to_string(each.count);
        };
        const auto value = [](const compute::Aggregate& each) {
            std::string text;
            append_json_value(text, each.value);
            return text;
        };
        return JsonObject{}
            .add("start", window.time.start)
            .add("end", window.time.end)
            .add_raw("counts", json_list(window.aggregates, count))
            .add_raw("values", json_list(window.aggregates, value))
            .str();
    };
    const std::lock_guard lock(mutex_);
    JsonObject state;
    state.add_raw("keys", json_list(keys_, [](std::uint64_t key) { return std::to_string(key); }))
        .add_raw("windows", json_list(windows_, encode_window));
    return (last_ ? state.add_raw("last", encode_window(*last_)) : state).str();
}

std::optional<SummaryWindows::Ended> SummaryWindows::last() const {
    const std::lock_guard lock(mutex_);
    if (!last_ || !source_->complete() || window_at(last_->time.start) != last_->time) {
        return std::nullopt;
    }
    return results_of(*last_);
}

compute::TimeWindow SummaryWindows::window_at(Timestamp time) const {
    return derived_->summary->zone.window_at(time, derived_->interval);
}

void SummaryWindows::configure(std::shared_ptr<const config::DeviceSettings> derived) {
    const std::lock_guard lock(mutex_);
    derived_ = std::move(derived);
    // After a change of `every` or of the time zone, the readings so far fit no window.
    std::erase_if(windows_, [&](const Window& window) {
        return window_at(window.time.start) != window.time;
    });
    if (const auto start = std::exchange(continues_after_, std::nullopt);
        start && window_at(*start).start == *start) {
        open(window_at(*start));
    }
    set_source(derived_->summary->source_catalog);
}

void SummaryWindows::rearrange(
    Window& window, const std::unordered_map<std::uint64_t, std::size_t>& old_positions) const {
    const auto old =
        std::exchange(window.aggregates, std::vector<compute::Aggregate>(plan_.columns.size()));
    for (std::size_t i = 0; i < plan_.columns.size(); ++i) {
        const auto found = old_positions.find(plan_.columns[i].key);
        if (found == old_positions.end()) {
            continue;
        }
        compute::Aggregate& aggregate = window.aggregates[i] = old[found->second];
        // JSON does not keep a number's type.
        if (plan_.columns[i].function != compute::AggregateFunction::mean) {
            aggregate.value = devices::with_type(plan_.catalog->points()[i].type, aggregate.value)
                                  .value_or(aggregate.value);
        }
    }
}

void SummaryWindows::set_source(std::shared_ptr<const devices::Catalog> source) {
    source_ = std::move(source);
    plan_ = config::plan_summary(*derived_, *source_);
    if (!source_->complete()) {
        return;
    }
    for (const std::string& error : plan_.errors) {
        log::warning("summary {}: {}", derived_->name, error);
    }
    std::unordered_map<std::uint64_t, std::size_t> old_positions;
    for (std::size_t i = 0; i < keys_.size(); ++i) {
        old_positions.emplace(keys_[i], i);
    }
    for (Window& window : windows_) {
        rearrange(window, old_positions);
    }
    if (last_) {
        rearrange(*last_, old_positions);
    }
    keys_.clear();
    for (const auto& column : plan_.columns) {
        keys_.push_back(column.key);
    }
}

void SummaryWindows::open(compute::TimeWindow time) {
    windows_.push_back({time, std::vector<compute::Aggregate>(keys_.size())});
}

bool SummaryWindows::follow_clock(Timestamp time) {
    const std::optional<compute::TimeWindow> last =
        windows_.empty() ? std::nullopt : std::optional{windows_.back().time};
    if (last && time < last->end &&
        time >= last->start - std::max(derived_->interval, compute::small_clock_step)) {
        return false;
    }
    const compute::TimeWindow next = window_at(time);
    // A short pause or step of the clock leaves no hole in the series.
    constexpr std::int64_t max_filled = 60;
    const Duration max_gap = std::min(compute::small_clock_step, max_filled * derived_->interval);
    while (last && windows_.back().time.end < next.start && next.start - last->end <= max_gap) {
        open(window_at(windows_.back().time.end));
    }
    open(next);
    return true;
}

bool SummaryWindows::add(const devices::Catalog& source, std::span<const storage::Entry> entries,
                         Timestamp ts) {
    const std::lock_guard lock(mutex_);
    const bool new_points = &source != source_.get();
    if (new_points) {
        set_source(source.shared_from_this());
    }
    if (!source.complete()) {
        return new_points;
    }
    const bool new_window = follow_clock(ts);
    auto aggregate = windows_.back().aggregates.begin();
    auto entry = entries.begin();
    for (const config::SummaryPlan::Column& column : plan_.columns) {
        while (entry != entries.end() && entry->column < column.source) {
            ++entry;
        }
        if (entry != entries.end() && entry->column == column.source && entry->reading) {
            aggregate->add(column.function, *entry->reading);
        }
        ++aggregate;
    }
    return new_points || new_window;
}

SummaryWindows::Ended SummaryWindows::results_of(const Window& window) const {
    Ended ended{window.time.end};
    ended.entries.reserve(plan_.columns.size());
    for (std::uint32_t i = 0; i < plan_.columns.size(); ++i) {
        const devices::Point& point = plan_.catalog->points()[i];
        Reading result =
            devices::with_type(point.type, window.aggregates[i].result(plan_.columns[i].function));
        devices::to_engineering(point, result); // a sum may have overflowed
        ended.entries.push_back({i, std::move(result)});
    }
    return ended;
}

SummaryWindows::Progress SummaryWindows::advance(std::optional<Timestamp> now, Duration grace) {
    const std::lock_guard lock(mutex_);
    Progress progress{plan_.catalog};
    if (!source_->complete() || !now) {
        return progress;
    }
    if (windows_.empty() || *now < windows_.back().time.end ||
        *now >= windows_.back().time.end + grace) {
        follow_clock(*now);
    }
    for (; windows_.size() > 1; windows_.pop_front()) {
        progress.ended.push_back(results_of(windows_.front()));
        last_ = std::move(windows_.front());
    }
    progress.next_end = windows_.back().time.end;
    return progress;
}

} // namespace fieldferry::polling
