#include "agent/polling/computed/computed_points.hpp"

#include <algorithm>

#include "agent/base/log.hpp"
#include "agent/devices/scaling.hpp"
#include "agent/polling/evaluate.hpp"
#include "agent/polling/read_request.hpp"

namespace fieldferry::polling {
namespace {

using devices::PointKind;

compute::Total::Time time_at(Steady::time_point steady) {
    const Timestamp wall = wall_time_of(steady);
    return {steady, wall, trusted_time(wall).has_value()};
}

} // namespace

std::unique_ptr<ComputedPoints>
ComputedPoints::create(PollingContext& context, const DeviceRecorder& recorder,
                       const std::shared_ptr<const devices::Catalog>& catalog) {
    return catalog->computations().empty()
               ? nullptr
               : std::make_unique<ComputedPoints>(context, recorder, catalog);
}

ComputedPoints::ComputedPoints(PollingContext& context, const DeviceRecorder& recorder,
                               std::shared_ptr<const devices::Catalog> catalog)
    : context_(context), catalog_(std::move(catalog)),
      inputs_(context.registry, recorder, catalog_->computations()),
      items_(catalog_->computations().size()), results_(items_.size()),
      own_presence_(inputs_.find(catalog_->device(), "")),
      reports_changes_(recorder.settings().report == config::Report::change) {
    const std::string& device = catalog_->device();
    for (const auto& computation : catalog_->computations()) {
        const devices::Point& point = *catalog_->find(computation->point);
        Item& item = item_of(point) = {.point = &point,
                                       .computation = computation.get(),
                                       .as_input = inputs_.find(device, point.name)};
        if (computation->formula) {
            for (const compute::Input& input : computation->formula->inputs()) {
                item.inputs.push_back(inputs_.find(input.device, input.point));
                item.readings.push_back(&item.inputs.back()->reading);
            }
        }
        if (point.kind == PointKind::total) {
            item.total = context.totals.find(device, point.name);
        } else if (point.kind == PointKind::rate) {
            item.rate = std::make_unique<compute::Rate>();
        }
        in_order_.push_back(&item);
    }
    for (std::uint32_t column = 0; column < catalog_->read_count(); ++column) {
        if (CurrentValue* input = inputs_.find(device, catalog_->points()[column].name)) {
            read_inputs_.emplace_back(column, input);
        }
    }
}

ComputedPoints::Item& ComputedPoints::item_of(const devices::Point& point) {
    return items_.at(catalog_->position(point) - catalog_->read_count());
}

void ComputedPoints::take_inputs(std::span<const storage::Entry> entries,
                                 Steady::time_point read_at) {
    inputs_.refresh();
    if (own_presence_ != nullptr) {
        *own_presence_ = {.reading = true};
    }
    for (const auto& [column, input] : read_inputs_) {
        if (const storage::Entry* entry = find_entry(entries, column)) {
            input->reading = entry->reading;
            input->read_at = read_at;
            input->pending = false;
        }
    }
}

Reading ComputedPoints::evaluate(const Item& item, const compute::Total::Time& now) {
    return item.computation->formula->evaluate(
        item.readings, now.wall_is_sure ? std::optional{now.wall} : std::nullopt,
        item.computation->total.zone);
}

Steady::time_point ComputedPoints::time_of(const Item& item, Steady::time_point now) {
    if (item.point->kind == PointKind::setting) {
        return {};
    }
    Steady::time_point newest;
    for (const CurrentValue* input : item.inputs) {
        newest = std::max(newest, input->read_at);
    }
    const bool follows_clock = item.total || item.computation->formula->uses_clock();
    return follows_clock || newest == Steady::time_point{} ? now : newest;
}

void ComputedPoints::apply_deadband(Item& item) const {
    const devices::Point& point = *item.point;
    if (!item.total || !reports_changes_ || point.deadband.amount == 0) {
        return;
    }
    devices::to_engineering(point, item.raw); // it only rounds, so doing it twice is harmless
    if (!item.shown || should_report(*item.shown, item.raw, point.deadband)) {
        item.shown.emplace(item.raw);
    }
    item.raw = *item.shown;
}

void ComputedPoints::load_setting(Item& item) const {
    const devices::Point& point = *item.point;
    item.raw = item.computation->initial;
    const auto written =
        point.write
            ? decode_setting(context_.state.get(stored_point_key(catalog_->device(), point.name)))
            : std::nullopt;
    if (!written) {
        return;
    }
    if (auto prepared = devices::prepare_write(point, *written)) {
        item.raw = std::move(prepared->raw);
    } else {
        log::warning("device {}: a setting is back at its `value`, {}, because the value last "
                     "written is no longer allowed ({})",
                     catalog_->device(), to_string(*item.raw), prepared.error().message);
    }
}

void ComputedPoints::update(Item& item, const compute::Total::Time& now) {
    if (item.point->kind == PointKind::setting) {
        if (!item.raw) {
            load_setting(item);
        }
        return;
    }
    // Not even a `fallback` applies to a device that has not had its chance to answer.
    item.pending = std::ranges::any_of(item.inputs, &CurrentValue::pending);
    Reading result =
        item.pending ? tl::unexpected(ErrorCode{Fault::bad_input}) : evaluate(item, now);
    if (item.total) {
        result = item.total->add(*item.computation, result, now);
    } else if (item.rate) {
        result = item.rate->add(result, time_of(item, now.steady), item.point->interval / 2);
    }
    item.raw = devices::with_type(item.point->driver_type, std::move(result));
}

Reading ComputedPoints::pass_on(const Item& item, Reading raw, Steady::time_point now) {
    devices::to_engineering(*item.point, raw);
    if (item.as_input != nullptr) {
        item.as_input->reading = raw;
        item.as_input->pending = item.pending && !raw;
        item.as_input->read_at = time_of(item, now);
    }
    return raw;
}

void ComputedPoints::poll(std::vector<storage::Entry>& entries, std::span<const Duration> intervals,
                          Steady::time_point read_at) {
    const auto is_due = [&](const Item& item) {
        return std::ranges::binary_search(intervals, item.point->interval);
    };
    const compute::Total::Time now = time_at(read_at);
    take_inputs(entries, read_at);
    for (Item* item : in_order_) {
        if (is_due(*item)) {
            update(*item, now);
            apply_deadband(*item);
            results_[item - items_.data()] = pass_on(*item, item->raw, read_at);
        }
    }
    for (std::size_t i = 0; i < items_.size(); ++i) {
        if (is_due(items_[i])) {
            entries.push_back({catalog_->position(*items_[i].point), std::move(results_[i])});
        }
    }
}

std::vector<std::uint32_t> ComputedPoints::pending() const {
    std::vector<std::uint32_t> columns;
    for (const Item& item : items_) {
        if (item.pending && !item.raw) {
            columns.push_back(catalog_->position(*item.point));
        }
    }
    return columns;
}

std::vector<std::uint32_t> ComputedPoints::read_settings(std::vector<storage::Entry>& entries) {
    std::vector<std::uint32_t> others;
    for (Item& item : items_) {
        const std::uint32_t column = catalog_->position(*item.point);
        if (item.point->kind == PointKind::setting) {
            update(item, {});
            entries.push_back({column, pass_on(item, item.raw, {})});
        } else {
            entries.push_back({column, tl::unexpected(ErrorCode{Fault::bad_input})});
            others.push_back(column);
        }
    }
    return others;
}

bool ComputedPoints::lacks_input(Duration interval) const {
    return std::ranges::any_of(read_inputs_, [&](const auto& input) {
        return !input.second->reading && catalog_->points()[input.first].interval == interval;
    });
}

void ComputedPoints::interrupt() {
    const Reading bad = tl::unexpected(ErrorCode{Fault::bad_input});
    const compute::Total::Time now = time_at(Steady::now());
    for (Item& item : items_) {
        if (item.total) {
            item.total->add(*item.computation, bad, now);
        } else if (item.rate) {
            item.raw = item.rate->add(bad, now.steady);
        }
    }
}

std::vector<std::uint32_t>
ComputedPoints::columns_to_read(std::span<const std::uint32_t> columns) const {
    std::vector<std::uint32_t> unvisited(columns.begin(), columns.end());
    std::vector<bool> visited(catalog_->points().size());
    std::vector<std::uint32_t> needed;
    while (!unvisited.empty()) {
        const std::uint32_t column = unvisited.back();
        unvisited.pop_back();
        const PointKind kind = catalog_->points()[column].kind;
        if (visited[column]) {
            continue;
        }
        visited[column] = true;
        if (kind == PointKind::read) {
            needed.push_back(column);
        } else if (kind == PointKind::formula) {
            for (const compute::Input& input :
                 items_[column - catalog_->read_count()].computation->formula->inputs()) {
                const devices::Point* own =
                    input.device == catalog_->device() ? catalog_->find(input.point) : nullptr;
                if (own != nullptr && !own->parameter) {
                    unvisited.push_back(catalog_->position(*own));
                }
            }
        }
    }
    return needed;
}

void ComputedPoints::read(std::vector<storage::Entry>& entries) {
    const compute::Total::Time now = time_at(Steady::now());
    std::vector<storage::Entry> scaled = entries;
    for (storage::Entry& entry : scaled) {
        devices::to_engineering(catalog_->points()[entry.column], entry.reading);
    }
    take_inputs(scaled, now.steady);
    for (Item* item : in_order_) {
        if (item->total) {
            item->raw =
                devices::with_type(item->point->driver_type, item->total->sum(*item->computation));
        } else if (!item->rate) {
            update(*item, now);
        }
        if (!item->total) { // formulas see a total as bad while its input is
            pass_on(*item, item->raw, now.steady);
        }
    }
    std::vector<storage::Entry> computed;
    for (const Item& item : items_) {
        computed.push_back({catalog_->position(*item.point), item.raw});
    }
    entries.insert(
        std::ranges::lower_bound(entries, catalog_->read_count(), {}, &storage::Entry::column),
        computed.begin(), computed.end());
}

WriteOutcome ComputedPoints::write(const devices::Point& point, const Value& raw) {
    Item& item = item_of(point);
    if (item.total) {
        item.shown.reset();
        item.total->preset(*item.computation, to_number(raw).value_or(0), time_at(Steady::now()));
        return {.sent = true};
    }
    item.raw = raw;
    const std::string key = stored_point_key(catalog_->device(), point.name);
    if (std::string text = encode_setting(raw); context_.state.get(key) != text) {
        context_.state.stage(key, std::move(text));
        context_.state.flush_soon();
    }
    return {.sent = true};
}

} // namespace fieldferry::polling
