#include "agent/polling/device_poller.hpp"

#include <algorithm>
#include <set>

#include "agent/base/log.hpp"
#include "agent/devices/scaling.hpp"
#include "agent/polling/read_request.hpp"
#include "agent/polling/write_checks.hpp"

namespace fieldferry::polling {
namespace {

using namespace std::chrono_literals;

bool same_points(const devices::Catalog& a, const devices::Catalog& b) {
    const auto alike = [](const devices::Point& x, const devices::Point& y) {
        return x.name == y.name && x.index == y.index && x.unit == y.unit &&
               x.driver_type == y.driver_type && !x.write == !y.write;
    };
    return a.complete() == b.complete() && std::ranges::equal(a.points(), b.points(), alike);
}

} // namespace

DevicePoller::DevicePoller(PollingContext& context, links::Link& link,
                           const config::LinkSettings& link_settings,
                           const config::DeviceSettings& settings, Presence announced)
    : context_(context), link_(link), retries_(link_settings.retries),
      serial_(link_settings.kind == config::LinkKind::serial),
      settings_(config::without_point_setups(settings)), recorder_(context, settings_, announced),
      address_tracker_(context.state, settings_->name, settings_->setup.placement),
      catalog_(settings_->catalog), computed_(ComputedPoints::create(context, recorder_, catalog_)),
      schedule_(schedule_for(*settings_, *catalog_, context.epoch)),
      responses_(announced == Presence::offline ? Responsiveness::offline
                                                : Responsiveness::doubtful,
                 retries_, 2 * settings_->timeout + link_settings.min_gap),
      cycle_(link_settings.min_gap) {
    if (auto created = settings.driver->create(settings.setup)) {
        device_ = std::move(*created);
    }
    recorder_.set_placement(address_tracker_.current());
    if (const std::string keys = address_tracker_.config_changes(); !keys.empty()) {
        log::warning("a command changed the address or line settings of device {}; update the "
                     "configuration of {} to {{{}}}",
                     settings_->name, settings_->name, keys);
    }
}

links::Link& DevicePoller::set_target(Steady::time_point write_by) {
    link_.set_target({address_tracker_.current(), settings_->timeout, write_by});
    return link_;
}

void DevicePoller::connection_arrived() {
    if (!online()) {
        schedule_.poll_soon();
    }
}

LinkRequest DevicePoller::poll_request() const {
    // If only a job has found it silent, its status is wrong until this poll.
    if (is_silent() && online()) {
        return responses_.request(LinkRequest::Kind::poll, {}, poll_.has_value());
    }
    // After an overrun, the polls that became due meanwhile go first.
    const auto due =
        poll_ ? schedule_.began() : std::max(schedule_.due(), responses_.last_polled());
    return responses_.request(LinkRequest::Kind::poll, due, poll_.has_value());
}

LinkRequest DevicePoller::job_request(LinkRequest::Kind kind, Steady::time_point now) const {
    LinkRequest job = responses_.request(kind, now, false);
    job.own_poll_due = responses_.commanded_last() ? poll_request().due : never;
    return job;
}

template <typename Action> auto DevicePoller::try_each_address(Action exchange) {
    auto result = exchange(set_target());
    if (address_tracker_.candidates() == 1) {
        return result;
    }
    for (std::size_t left = address_tracker_.candidates();
         !result && is_no_reply(result.error());) {
        address_tracker_.try_next();
        if (--left == 0) {
            return result;
        }
        result = exchange(set_target());
    }
    if (result) {
        address_tracker_.confirm_current();
        recorder_.set_placement(address_tracker_.current());
    }
    return result;
}

PollCycle::Read DevicePoller::reader() {
    return [this](std::span<const PointIndex> points, std::span<Reading> readings) {
        auto result = try_each_address(
            [&](Channel& channel) { return device_->read(channel, points, readings); });
        responses_.record_result(result);
        return result;
    };
}

bool DevicePoller::may_identify_again(const Error& error, std::size_t tries) const {
    return is_no_reply(error) &&
           tries < address_tracker_.candidates() * (is_silent() ? 1 : 1 + retries_);
}

Result<void> DevicePoller::identify() {
    if (!device_) {
        return fail(Fault::driver_failed, "the driver could not set up the device");
    }
    // Do not use `try_each_address`: an identification that sends nothing does not confirm the
    // address.
    auto identity = device_->greet(set_target());
    if (!identity) {
        responses_.record_result(identity);
        address_tracker_.try_next();
        return fail(identity.error());
    }
    identified_ = true;
    poll_.reset();
    plans_.clear();
    recorder_.set_identity(std::move(*identity));
    if (settings_->driver->info().learns_points) {
        config::LearnedCatalog learned = config::learn_catalog(*settings_, device_->points());
        if (!same_points(*learned.catalog, *catalog_)) {
            for (const std::string& warning : learned.warnings) {
                log::warning("device {}: {}", settings_->name, warning);
            }
            set_catalog(std::move(learned.catalog));
        }
    }
    return {};
}

void DevicePoller::set_catalog(std::shared_ptr<const devices::Catalog> catalog) {
    catalog_ = std::move(catalog);
    computed_ = ComputedPoints::create(context_, recorder_, catalog_);
    schedule_ = schedule_for(*settings_, *catalog_, context_.epoch);
    recorder_.set_catalog(catalog_, device_->points());
}

ReadPlan& DevicePoller::plan_for(const std::vector<Duration>& intervals) {
    if (const auto found = plans_.find(intervals); found != plans_.end()) {
        return found->second;
    }
    constexpr std::size_t max_plans = 16;
    if (plans_.size() >= max_plans) {
        plans_.clear();
    }
    std::vector<std::uint32_t> columns;
    for (std::uint32_t column = 0; column < catalog_->read_count(); ++column) {
        if (std::ranges::binary_search(intervals, catalog_->points()[column].interval)) {
            columns.push_back(column);
        }
    }
    return plans_[intervals] = plan_read(*device_, *catalog_, std::move(columns));
}

void DevicePoller::poll_step(bool others_online) {
    if (!poll_) {
        const auto began = Steady::now();
        if (!identified_ || device_->wants_greeting() || catalog_->read_count() == 0) {
            const auto identified = identify();
            if (!identified && may_identify_again(identified.error(), ++identify_tries_)) {
                return;
            }
            identify_tries_ = 0;
            if (!identified) {
                schedule_.begin(began);
                mark_offline(identified.error(), others_online);
                return;
            }
        }
        const bool offline = is_silent();
        if (offline) {
            schedule_.poll_soon(); // it is polled even if no point is due
        }
        poll_ = schedule_.begin(Steady::now());
        recorder_.count_skipped(poll_->skipped);
        ReadPlan& plan = plan_for(poll_->intervals);
        if (plan.columns.empty() && catalog_->read_count() > 0) { // only computed points are due
            std::vector<storage::Entry> none;
            record(none, nullptr);
            poll_.reset();
            return;
        }
        cycle_.begin(*catalog_, plan, offline ? 0 : retries_, offline ? 1 : 2);
    }
    if (!cycle_.done()) {
        cycle_.step(reader());
    }
    if (cycle_.done()) {
        finish_poll(others_online);
        poll_.reset();
    }
}

void DevicePoller::finish_poll(bool others_online) {
    if (catalog_->read_count() == 0) {
        schedule_.answered();
        if (!recorder_.status().identity.empty()) { // otherwise nothing proves it is online
            presence_ = Presence::online;
            responses_.answered();
            record(cycle_.entries(), nullptr);
        }
        return;
    }
    const auto& error = cycle_.error();
    if (!cycle_.answered()) {
        mark_offline(*error, others_online);
        return;
    }
    if (error && !is_no_reply(*error) && std::exchange(logged_, error->code) != error->code) {
        log::warning("device {}: {}", settings_->name, error->message);
    }
    responses_.poll_answered();
    presence_ = Presence::online;
    schedule_.answered();
    record(cycle_.entries(), &cycle_);
}

void DevicePoller::record(std::vector<storage::Entry>& entries, const PollCycle* cycle) {
    const auto read_at = cycle != nullptr ? cycle->part_times().front() : Steady::now();
    if (computed_) {
        computed_->poll(entries, poll_->intervals, read_at);
        for (const Duration interval : poll_->intervals) {
            schedule_.retry(interval, computed_->lacks_input(interval));
        }
    }
    const bool all_read = entries.size() == catalog_->polled_count();
    const auto pending = computed_ ? computed_->pending() : std::vector<std::uint32_t>{};
    if (recorder_.answered({entries, *poll_, read_at, cycle, {}, pending}) ==
            DeviceRecorder::Wants::all_points &&
        !all_read) {
        schedule_.poll_soon();
    }
}

void DevicePoller::mark_offline(const Error& error, bool others_online) {
    presence_ = Presence::offline;
    responses_.give_up();
    identified_ = false;
    poll_.reset();
    if (computed_) {
        computed_->interrupt();
    }
    const Duration interval = settings_->interval;
    if (error.code.fault == Fault::link_down) {
        schedule_.unanswered(Steady::now(), std::max<Duration>(interval, 100ms), 5s);
    } else {
        schedule_.unanswered(Steady::now(), std::max(interval, 2 * settings_->timeout),
                             others_online ? 30s : 10s);
    }
    recorder_.unanswered(error);
}

Result<std::shared_ptr<const devices::Catalog>> DevicePoller::catalog(const YieldLink& yield) {
    if (!device_ || (!identified_ && settings_->driver->info().learns_points)) {
        auto identified = identify();
        for (std::size_t tries = 1; !identified && may_identify_again(identified.error(), tries);
             ++tries) {
            if (!is_silent()) {
                yield();
            }
            identified = identify();
        }
        if (!identified) {
            responses_.give_up();
            return fail(identified.error());
        }
    }
    return catalog_;
}

Result<std::vector<Reading>> DevicePoller::read(std::span<const std::string> points, Units units,
                                                const YieldLink& yield) {
    const auto known = catalog(yield); // it keeps the catalog alive
    const auto columns =
        known.and_then([&](const auto& all) { return readable_columns(*all, points); });
    if (!columns) {
        return fail(columns.error());
    }
    auto entries = read_columns(computed_ ? computed_->columns_to_read(*columns) : *columns, yield);
    if (!entries) {
        return fail(entries.error());
    }
    if (catalog_ != *known) {
        return fail(Fault::timeout, "the device's points changed during the read; try again");
    }
    if (computed_) {
        computed_->read(*entries);
    }
    return readings_of(*catalog_, *entries, *columns, units);
}

Result<std::vector<storage::Entry>>
DevicePoller::read_columns(std::span<const std::uint32_t> columns, const YieldLink& yield) {
    if (columns.empty()) {
        return std::vector<storage::Entry>{};
    }
    const auto known = catalog_;
    const std::set<std::uint32_t> distinct(columns.begin(), columns.end());
    ReadPlan plan = plan_read(*device_, *known, {distinct.begin(), distinct.end()});
    plan.raw = true;
    PollCycle cycle;
    cycle.begin(*known, plan, is_silent() ? 0 : retries_, is_silent() ? 1 : 2);
    while (!cycle.done()) {
        cycle.step(reader());
        // Waiting for the offline devices' turn would hold up the work that this one interrupted.
        if (const auto& error = cycle.error(); error && is_silent() && !cycle.done()) {
            return fail(*error);
        }
        if (!cycle.done()) {
            yield();
        }
    }
    if (!cycle.answered()) {
        responses_.give_up();
        return fail(*cycle.error());
    }
    if (presence_ == Presence::offline) {
        schedule_.poll_soon();
    }
    // A poll that a command interrupted must not report the state from before the command.
    for (const storage::Entry& entry : cycle.entries()) {
        recorder_.note_read(known->points()[entry.column], entry.reading);
        if (poll_ && cycle.part_of(entry.column) + 1 == cycle.part_times().size() &&
            !responses_.timed_out()) {
            Reading scaled = entry.reading;
            devices::to_engineering(known->points()[entry.column], scaled);
            cycle_.update_reading(entry.column, scaled);
        }
    }
    return std::move(cycle.entries());
}

WriteOutcome DevicePoller::write(const devices::Point& point, const Value& raw,
                                 Steady::time_point deadline) {
    if (point.kind != devices::PointKind::read) {
        schedule_.poll_soon();
        recorder_.note_write(point, &raw);
        return computed_->write(point, raw);
    }
    const Moves moves = point.write->moves;
    const bool track =
        moves == Moves::address || (serial_ && (moves == Moves::baud || moves == Moves::format));
    if (track) {
        address_tracker_.expect_move(moves, raw);
    }
    const std::uint64_t sent_before = link_.writes_sent();
    recorder_.note_write(point, nullptr);
    const auto result = device_->write(set_target(deadline), point.index, raw);
    if (result && !point.write->verify) {
        recorder_.note_write(point, &raw);
    }

    const std::uint64_t requests = link_.writes_sent() - sent_before;
    WriteOutcome outcome{.sent = requests > 0, .partial = !result && requests > 1};
    if (!result) {
        outcome.error = result.error();
    }
    if (outcome.sent) {
        responses_.record_result(result);
    }
    if (outcome.sent && !is_declined(outcome)) {
        schedule_.poll_soon();
        if (track) {
            address_tracker_.confirm_move();
        }
        outcome.advice = advice_after(moves);
        if (outcome.advice) {
            log::warning("new address or line settings were written to device {}; {}",
                         settings_->name, outcome.advice->text);
        }
    } else if (track) {
        address_tracker_.cancel_move();
    }
    return outcome;
}

std::optional<MoveAdvice> DevicePoller::advice_after(Moves moves) const {
    using Kind = MoveAdvice::Kind;
    const std::string& link = settings_->link;
    if (moves == Moves::endpoint) {
        return MoveAdvice{
            Kind::edit_link, link,
            fmt::format("edit the link {} when the device uses its new address", link)};
    }
    if (!serial_ && (moves == Moves::baud || moves == Moves::format)) {
        return MoveAdvice{Kind::set_serial_server, link,
                          fmt::format("set the serial server on link {} to match", link)};
    }
    if (moves == Moves::nothing || address_tracker_.config_changes().empty()) {
        return std::nullopt;
    }
    return MoveAdvice{Kind::edit_device, settings_->name,
                      fmt::format("update the configuration of {} to {{{}}}", settings_->name,
                                  address_tracker_.config_changes())};
}

} // namespace fieldferry::polling
