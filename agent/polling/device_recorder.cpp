#include "agent/polling/device_recorder.hpp"

#include <algorithm>
#include <iterator>

#include "agent/base/json_text.hpp"
#include "agent/base/log.hpp"

namespace fieldferry::polling {
namespace {

std::shared_ptr<const storage::Layout> layout_of(const devices::Catalog& catalog) {
    storage::Layout layout{.device = catalog.device()};
    layout.columns.reserve(catalog.polled_count());
    for (const devices::Point& point : std::span{catalog.points()}.first(catalog.polled_count())) {
        layout.columns.push_back({point.name, point.unit});
    }
    return std::make_shared<const storage::Layout>(std::move(layout));
}

} // namespace

DeviceRecorder::DeviceRecorder(PollingContext& context,
                               std::shared_ptr<const config::DeviceSettings> settings,
                               Presence announced)
    : context_(context), layout_(layout_of(*settings->catalog)), announced_(announced) {
    status_.catalog = settings->catalog;
    status_.since = wall_clock();
    status_.placement = settings->setup.placement;
    status_.settings = std::move(settings);
}

DeviceStatus DeviceRecorder::status() const {
    const std::lock_guard lock(mutex_);
    return status_;
}

std::optional<Latest> DeviceRecorder::latest() const {
    const std::lock_guard lock(mutex_);
    return Latest{status_.catalog, latest_at_, latest_};
}

void DeviceRecorder::current(std::span<const std::string> points,
                             std::span<CurrentValue> values) const {
    const auto now = Steady::now();
    const std::lock_guard lock(mutex_);
    const devices::Catalog& catalog = *status_.catalog;
    const bool pending = status_.presence == Presence::unknown;
    for (std::size_t i = 0; i < points.size(); ++i) {
        CurrentValue& value = values[i] = {.pending = pending};
        if (points[i].empty() && !pending) {
            value.reading = status_.presence == Presence::online;
        }
        const devices::Point* point = catalog.find(points[i]);
        if (point == nullptr || catalog.position(*point) >= latest_.size()) {
            continue;
        }
        const Reading& reading = latest_[catalog.position(*point)].reading;
        value.read_at = read_at_.at(point->interval);
        const auto overdue_at = value.read_at + 3 * point->interval + status_.settings->timeout;
        if (reading && now < overdue_at) {
            value.reading = reading;
            value.overdue_at = overdue_at;
        }
    }
}

void DeviceRecorder::set_catalog(std::shared_ptr<const devices::Catalog> catalog,
                                 std::vector<PointInfo> learned) {
    layout_ = layout_of(*catalog);
    {
        const std::lock_guard lock(mutex_);
        status_.catalog = std::move(catalog);
        status_.learned = std::make_shared<const std::vector<PointInfo>>(std::move(learned));
        latest_.clear();
    }
    context_.observers.device_changed(layout_->device);
}

void DeviceRecorder::set_identity(Identity identity) {
    if (identity == status_.identity) {
        return;
    }
    {
        const std::lock_guard lock(mutex_);
        status_.identity = std::move(identity);
    }
    context_.observers.device_changed(layout_->device);
}

void DeviceRecorder::set_placement(Placement placement) {
    const std::lock_guard lock(mutex_);
    status_.placement = placement;
}

void DeviceRecorder::count_skipped(std::uint64_t polls) {
    if (polls == 0) {
        return;
    }
    if (status_.skipped_polls == 0) {
        log::warning("device {}: link {} was too busy for a poll, which was skipped; `status` "
                     "counts them, and `check` shows the link's load",
                     layout_->device, status_.settings->link);
    }
    const std::lock_guard lock(mutex_);
    status_.skipped_polls += polls;
}

bool DeviceRecorder::changes_boolean(std::span<const storage::Entry> entries) const {
    return !latest_.empty() && std::ranges::any_of(entries, [&](const storage::Entry& entry) {
        return entry.reading && type_of(*entry.reading) == ValueType::boolean &&
               entry.reading != latest_[entry.column].reading;
    });
}

std::span<const storage::Entry> DeviceRecorder::keep_latest(std::vector<storage::Entry>& entries,
                                                            std::span<const Duration> intervals,
                                                            Steady::time_point read_at) {
    const std::lock_guard lock(mutex_);
    for (const Duration interval : intervals) {
        read_at_[interval] = read_at;
    }
    ++status_.polls;
    latest_at_ = wall_clock();
    if (status_.presence != Presence::online) {
        status_.presence = Presence::online;
        status_.since = latest_at_;
        status_.error = {};
    }
    if (entries.size() >= latest_.size()) {
        latest_.swap(entries);
        return latest_;
    }
    for (const storage::Entry& entry : entries) {
        latest_[entry.column].reading = entry.reading;
    }
    return entries;
}

DeviceRecorder::Wants DeviceRecorder::answered(PollCycle& cycle,
                                               const PollSchedule::DuePoll& poll) {
    if (retired_) {
        return Wants::nothing;
    }
    std::vector<storage::Entry>& polled = cycle.entries();
    const bool came_online = status_.presence != Presence::online;
    const bool switched = status_.catalog->has_switches() && changes_boolean(polled);
    const auto entries = keep_latest(polled, poll.intervals,
                                     cycle.answered() ? cycle.part_times().front() : Steady::now());
    const devices::Catalog& catalog = *status_.catalog;
    const bool by_change = status_.settings->report == config::Report::change;
    const bool lost = by_change && context_.buffer->take_full_sample_request(layout_->device);
    if (lost) {
        filter_.forget();
    }
    store(cycle, by_change ? filter_.pass(catalog, entries, poll.full) : entries, switched);
    if (came_online) {
        announce(Presence::online);
    }
    context_.observers.polled({catalog, entries, status_.settings->fingerprint, poll.scheduled});
    return lost ? Wants::all_points : Wants::nothing;
}

void DeviceRecorder::store(const PollCycle& cycle, std::span<const storage::Entry> entries,
                           bool urgent) {
    const auto times = cycle.part_times();
    std::vector<storage::Entry> part_entries;
    for (std::size_t part = 0; part < times.size(); ++part) {
        part_entries.clear();
        if (times.size() > 1) {
            std::ranges::copy_if(entries, std::back_inserter(part_entries), [&](const auto& entry) {
                return cycle.part_of(entry.column) == part;
            });
        }
        const std::span<const storage::Entry> sample = times.size() > 1 ? part_entries : entries;
        if (!sample.empty()) {
            context_.buffer->add_sample({.layout = layout_,
                                         .read_at = times[part],
                                         .partial = sample.size() < layout_->columns.size(),
                                         .urgent = urgent,
                                         .entries = sample});
        }
    }
}

void DeviceRecorder::unanswered(Error error) {
    if (retired_) {
        return;
    }
    const bool went_offline = status_.presence != Presence::offline;
    {
        const std::lock_guard lock(mutex_);
        ++status_.polls;
        ++status_.failed_polls;
        status_.presence = Presence::offline;
        status_.since = went_offline ? wall_clock() : status_.since;
        status_.error = std::move(error);
        latest_.clear();
    }
    if (went_offline) {
        announce(Presence::offline);
    }
}

void DeviceRecorder::announce(Presence presence) {
    const std::string& name = layout_->device;
    if (std::exchange(announced_, presence) != presence) {
        JsonObject details;
        details.add("device", name);
        if (presence == Presence::online) {
            log::info("device {} is online", name);
        } else {
            const std::string code = to_string(status_.error.code);
            log::warning("device {} is offline ({}): {}", name, code, status_.error.message);
            details.add("error", code).add("message", status_.error.message);
        }
        context_.buffer->add_event(presence == Presence::online ? "online" : "offline",
                                   details.str());
    }
    context_.observers.device_changed(name);
}

} // namespace fieldferry::polling
