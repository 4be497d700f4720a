#include "agent/polling/device_recorder.hpp"

#include <algorithm>
#include <iterator>

#include "agent/base/json_text.hpp"
#include "agent/base/log.hpp"
#include "agent/devices/scaling.hpp"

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
    const config::DeviceSettings& device = *status_.settings;
    for (std::size_t i = 0; i < points.size(); ++i) {
        CurrentValue& value = values[i] = {.pending = pending};
        if (points[i].empty() && !pending) {
            value.reading = status_.presence == Presence::online;
        }
        const devices::Point* point = catalog.find(points[i]);
        if (point == nullptr || pending || catalog.position(*point) >= latest_.size()) {
            continue;
        }
        const Reading& reading = latest_[catalog.position(*point)].reading;
        value.pending = std::ranges::binary_search(pending_columns_, catalog.position(*point));
        const auto read_at = read_at_.at(point->interval);
        if (point->kind != devices::PointKind::setting) {
            value.read_at = read_at;
            value.next_read_at =
                device.summary ? never : next_on_grid(context_.epoch, point->interval, read_at);
        }
        const auto overdue_at = read_at + overdue_after(device, *point);
        if (reading && now < overdue_at) {
            value.reading = reading;
            value.overdue_at = overdue_at;
        }
        if (const auto newer = since_poll_.find(catalog.position(*point));
            newer != since_poll_.end()) {
            value.since_poll = newer->second.value;
            value.uncertain = newer->second.uncertain;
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
        since_poll_.clear();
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

std::span<const storage::Entry> DeviceRecorder::keep_latest(const Poll& poll, std::uint64_t polls) {
    std::vector<storage::Entry>& entries = poll.entries;
    const std::lock_guard lock(mutex_);
    for (const Duration interval : poll.due.intervals) {
        read_at_[interval] = poll.read_at;
    }
    std::erase_if(since_poll_, [&](const auto& newer) {
        const auto read_at = read_at_.find(status_.catalog->points()[newer.first].interval);
        return read_at != read_at_.end() && read_at->second > newer.second.noted_at;
    });
    pending_columns_.assign(poll.pending.begin(), poll.pending.end());
    status_.polls += polls;
    latest_at_ = poll.ts ? *poll.ts : wall_clock();
    if (entries.size() >= latest_.size()) {
        latest_.swap(entries);
        return latest_;
    }
    for (const storage::Entry& entry : entries) {
        latest_[entry.column].reading = entry.reading;
    }
    return entries;
}

DeviceRecorder::Wants DeviceRecorder::answered(const Poll& poll) {
    if (retired_) {
        return Wants::nothing;
    }
    const devices::Catalog& catalog = *status_.catalog;
    const bool switched = catalog.has_switches() && changes_boolean(poll.entries);
    const auto entries = keep_latest(poll, 1);
    const bool by_change = status_.settings->report == config::Report::change;
    storage::Buffer* const buffer = context_.buffer;
    const bool lost =
        by_change && buffer != nullptr && buffer->take_full_sample_request(layout_->device);
    if (lost) {
        filter_.forget();
    }
    if (buffer != nullptr) {
        store(poll, by_change ? filter_.pass(catalog, entries, poll.due.full) : entries, switched);
    }
    set_online();
    context_.observers.polled(
        {catalog, entries, status_.settings->fingerprint, poll.due.scheduled, poll.read_at});
    return lost ? Wants::all_points : Wants::nothing;
}

void DeviceRecorder::preview(const Poll& poll) {
    if (!retired_) {
        keep_latest(poll, 0);
        set_online();
    }
}

void DeviceRecorder::set_online() {
    if (status_.presence == Presence::online) {
        return;
    }
    {
        const std::lock_guard lock(mutex_);
        status_.presence = Presence::online;
        status_.since = wall_clock();
        status_.error = {};
    }
    announce(Presence::online);
}

void DeviceRecorder::store(const Poll& poll, std::span<const storage::Entry> entries, bool urgent) {
    const auto add = [&](std::span<const storage::Entry> sample, Steady::time_point read_at) {
        if (!sample.empty()) {
            context_.buffer->add_sample({.layout = layout_,
                                         .read_at = read_at,
                                         .partial = sample.size() < layout_->columns.size(),
                                         .urgent = urgent,
                                         .entries = sample,
                                         .ts = poll.ts});
        }
    };
    if (poll.cycle == nullptr || poll.cycle->part_times().size() <= 1) {
        return add(entries, poll.read_at);
    }
    const auto times = poll.cycle->part_times();
    for (std::size_t part = 0; part < times.size(); ++part) {
        std::vector<storage::Entry> sample;
        std::ranges::copy_if(entries, std::back_inserter(sample), [&](const auto& entry) {
            return poll.cycle->part_of(entry.column) == part;
        });
        add(sample, times[part]);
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

void DeviceRecorder::note_write(const devices::Point& point, const Value* raw) {
    note_read(point, raw != nullptr ? Reading{*raw} : tl::unexpected(ErrorCode{Fault::bad_input}));
}

void DeviceRecorder::note_read(const devices::Point& point, Reading raw) {
    const devices::Point* own = status_.catalog->find(point.name);
    if (own == nullptr || own->parameter) {
        return;
    }
    devices::to_engineering(*own, raw);
    const auto now = Steady::now();
    const std::lock_guard lock(mutex_);
    SincePoll& newer = since_poll_[status_.catalog->position(*own)];
    newer.noted_at = now;
    newer.uncertain = !raw;
    if (raw) {
        newer.value = std::move(*raw);
    }
}

void DeviceRecorder::announce(Presence presence) {
    const std::string& name = layout_->device;
    if (std::exchange(announced_, presence) != presence && context_.buffer != nullptr) {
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
