#include "agent/polling/station.hpp"

#include <algorithm>
#include <set>

#include "agent/base/log.hpp"

namespace fieldferry::polling {
namespace {

using namespace std::chrono_literals;

Schedule schedule_for(const config::DeviceSettings& device, const config::Catalog& catalog,
                      Steady::time_point epoch) {
    std::set<Duration> intervals;
    for (const config::Point& point : std::span{catalog.points()}.first(catalog.polled_count())) {
        intervals.insert(point.interval);
    }
    if (intervals.empty() && device.driver->info().learns_points) {
        intervals.insert(device.interval); // it may yet get some
    }
    return {epoch, {intervals.begin(), intervals.end()}, device.heartbeat};
}

bool same_points(const config::Catalog& a, const config::Catalog& b) {
    const auto alike = [](const config::Point& x, const config::Point& y) {
        return x.name == y.name && x.index == y.index && x.unit == y.unit &&
               x.driver_type == y.driver_type && !x.write == !y.write;
    };
    return a.complete() == b.complete() && std::ranges::equal(a.points(), b.points(), alike);
}

} // namespace

Station::Station(Surroundings& surroundings, links::Link& link,
                 const config::LinkSettings& link_settings, const config::DeviceSettings& settings,
                 Presence announced)
    : surroundings_(surroundings), link_(link), retries_(link_settings.retries),
      serial_(link_settings.kind == config::LinkKind::serial),
      settings_(config::without_point_setups(settings)),
      record_(surroundings, settings_, announced),
      follower_(surroundings.state, settings_->name, settings_->setup.placement),
      catalog_(settings_->catalog),
      schedule_(schedule_for(*settings_, *catalog_, surroundings.epoch)) {
    if (auto created = settings.driver->create(settings.setup)) {
        device_ = std::move(*created);
    }
    record_.set_placement(follower_.current());
    if (const std::string keys = follower_.correction(); !keys.empty()) {
        log::warning("device {} was moved by a command; update the configuration of {} to {{{}}}",
                     settings_->name, settings_->name, keys);
    }
}

links::Link& Station::aim(Steady::time_point write_by) {
    link_.aim({follower_.current(), settings_->timeout, write_by});
    return link_;
}

template <typename Action> auto Station::seek(Action exchange) {
    auto result = exchange(aim());
    if (follower_.candidates() == 1) {
        return result;
    }
    for (std::size_t left = follower_.candidates(); !result && is_silence(result.error());) {
        follower_.try_next();
        if (--left == 0) {
            return result;
        }
        result = exchange(aim());
    }
    if (result) {
        follower_.found();
        record_.set_placement(follower_.current());
    }
    return result;
}

Sweep::Read Station::reader() {
    return [this](std::span<const PointIndex> points, std::span<Reading> readings) {
        return seek([&](Channel& channel) { return device_->read(channel, points, readings); });
    };
}

Result<void> Station::greet() {
    if (!device_) {
        return fail(Fault::driver_failed, "the driver could not set the device up");
    }
    // Not by way of `seek`: a greeting that sends nothing says nothing of where the device is.
    auto identity = device_->greet(aim());
    const auto more_tries =
        follower_.candidates() * (presence_ == Presence::offline ? 1 : 1 + retries_);
    for (std::size_t i = 1; i < more_tries && !identity && is_silence(identity.error()); ++i) {
        follower_.try_next();
        identity = device_->greet(aim());
    }
    if (!identity) {
        follower_.try_next();
        return fail(identity.error());
    }
    greeted_ = true;
    turn_.reset();
    plans_.clear();
    record_.set_identity(std::move(*identity));
    if (settings_->driver->info().learns_points) {
        config::LearnedCatalog learned = config::learn_catalog(*settings_, device_->points());
        if (!same_points(*learned.catalog, *catalog_)) {
            for (const std::string& warning : learned.warnings) {
                log::warning("device {}: {}", settings_->name, warning);
            }
            adopt(std::move(learned.catalog));
        }
    }
    return {};
}

void Station::adopt(std::shared_ptr<const config::Catalog> catalog) {
    catalog_ = std::move(catalog);
    schedule_ = schedule_for(*settings_, *catalog_, surroundings_.epoch);
    record_.set_catalog(catalog_);
}

ReadPlan& Station::plan_for(const std::vector<Duration>& intervals) {
    if (const auto found = plans_.find(intervals); found != plans_.end()) {
        return found->second;
    }
    constexpr std::size_t most_plans = 16;
    if (plans_.size() >= most_plans) {
        plans_.clear();
    }
    std::vector<std::uint32_t> columns;
    for (std::uint32_t column = 0; column < catalog_->polled_count(); ++column) {
        if (std::ranges::binary_search(intervals, catalog_->points()[column].interval)) {
            columns.push_back(column);
        }
    }
    return plans_[intervals] = plan_read(*device_, *catalog_, std::move(columns));
}

bool Station::poll_step(bool in_company) {
    const bool offline = presence_ == Presence::offline;
    if (!turn_) {
        const auto began = Steady::now();
        if (!greeted_ || device_->wants_greeting() || catalog_->polled_count() == 0) {
            if (const auto greeting = greet(); !greeting) {
                schedule_.begin(began);
                give_up(greeting.error(), in_company);
                return true;
            }
        }
        turn_ = schedule_.begin(Steady::now());
        record_.count_skipped(turn_->skipped);
        sweep_.begin(*catalog_, plan_for(turn_->intervals), offline ? 0 : retries_,
                     offline ? 1 : 2);
    }
    if (!sweep_.done()) {
        sweep_.step(reader());
    }
    if (!sweep_.done()) {
        return false;
    }
    finish_poll(in_company);
    turn_.reset();
    return true;
}

void Station::finish_poll(bool in_company) {
    if (catalog_->polled_count() == 0) {
        schedule_.answered();
        if (!record_.status().identity.empty()) { // else nothing shows that it is there
            presence_ = Presence::online;
            record_.answered(sweep_.entries(), Steady::now(), true);
        }
        return;
    }
    const auto& error = sweep_.error();
    if (!sweep_.answered_at()) {
        give_up(*error, in_company);
        return;
    }
    if (error && !is_silence(*error) && std::exchange(logged_, error->code) != error->code) {
        log::warning("device {}: {}", settings_->name, error->message);
    }
    presence_ = Presence::online;
    schedule_.answered();
    record_.answered(sweep_.entries(), *sweep_.answered_at(), turn_->full);
}

void Station::give_up(const Error& error, bool in_company) {
    presence_ = Presence::offline;
    greeted_ = false;
    turn_.reset();
    const Duration interval = settings_->interval;
    if (error.code.fault == Fault::link_down) {
        schedule_.unanswered(Steady::now(), std::max<Duration>(interval, 100ms), 5s);
    } else {
        schedule_.unanswered(Steady::now(), std::max(interval, 2 * settings_->timeout),
                             in_company ? 30s : 10s);
    }
    record_.unanswered(error);
}

Result<std::shared_ptr<const config::Catalog>> Station::catalog() {
    if (!device_ || (!greeted_ && settings_->driver->info().learns_points)) {
        if (const auto greeting = greet(); !greeting) {
            return fail(greeting.error());
        }
    }
    return catalog_;
}

Result<std::vector<Reading>> Station::read(std::span<const std::string> points) {
    if (const auto known = catalog(); !known) {
        return fail(known.error());
    }
    std::vector<std::uint32_t> columns;
    for (const std::string& name : points) {
        const config::Point* point = catalog_->find(name);
        if (point == nullptr || point->write_only) {
            return fail(Fault::bad_value, name + " is no point that can be read");
        }
        columns.push_back(catalog_->position(*point));
    }
    if (columns.empty()) {
        return std::vector<Reading>{};
    }
    const std::set<std::uint32_t> distinct(columns.begin(), columns.end());
    ReadPlan plan = plan_read(*device_, *catalog_, {distinct.begin(), distinct.end()});
    Sweep sweep;
    for (sweep.begin(*catalog_, plan, retries_, 2); !sweep.done();) {
        sweep.step(reader());
    }
    if (!sweep.answered_at()) {
        return fail(*sweep.error());
    }
    if (presence_ == Presence::offline) {
        hurry();
    }

    std::vector<Reading> readings;
    for (const std::uint32_t column : columns) {
        readings.push_back(
            std::ranges::lower_bound(sweep.entries(), column, {}, &storage::Entry::column)
                ->reading);
        // A poll that a command interrupted must not report the state from before the command.
        if (turn_) {
            sweep_.amend(column, readings.back());
        }
    }
    return readings;
}

WriteOutcome Station::write(const config::Point& point, const Value& raw,
                            Steady::time_point deadline) {
    const Moves moves = point.write->moves;
    const bool follow =
        moves == Moves::address || (serial_ && (moves == Moves::baud || moves == Moves::format));
    if (follow) {
        follower_.expect(moves, raw);
    }
    const std::uint64_t sent_before = link_.writes_sent();
    const auto result = device_->write(aim(deadline), point.index, raw);

    WriteOutcome outcome{.sent = link_.writes_sent() != sent_before};
    if (!result) {
        outcome.error = result.error();
    }
    const bool declined = !result && (result.error().code.fault == Fault::exception ||
                                      result.error().code.fault == Fault::refused);
    if (outcome.sent && !declined) {
        hurry();
        if (follow) {
            follower_.moved();
        }
        outcome.note = after_move(moves);
    } else if (follow) {
        follower_.stayed();
    }
    return outcome;
}

std::string Station::after_move(Moves moves) {
    std::string note;
    if (moves == Moves::endpoint) {
        note = fmt::format("edit the link {} once the device has moved", settings_->link);
    } else if (!serial_ && (moves == Moves::baud || moves == Moves::format)) {
        note = fmt::format("set the serial server on link {} to match", settings_->link);
    } else if (moves != Moves::nothing && !follower_.correction().empty()) {
        note = fmt::format("update the configuration of {} to {{{}}}", settings_->name,
                           follower_.correction());
    }
    if (!note.empty()) {
        log::warning("device {} was told to move; {}", settings_->name, note);
    }
    return note;
}

} // namespace fieldferry::polling
