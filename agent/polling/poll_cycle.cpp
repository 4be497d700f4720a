#include "agent/polling/poll_cycle.hpp"

#include <algorithm>
#include <unordered_map>

#include "agent/devices/scaling.hpp"

namespace fieldferry::polling {
namespace {

constexpr ErrorCode unread{Fault::timeout};

} // namespace

ReadPlan plan_read(const Device& device, const devices::Catalog& catalog,
                   std::vector<std::uint32_t> columns) {
    ReadPlan plan{.columns = std::move(columns)};
    std::vector<PointIndex> points;
    std::unordered_map<PointIndex, std::uint32_t> slots;
    for (const std::uint32_t column : plan.columns) {
        const PointIndex index = catalog.points()[column].index;
        slots.emplace(index, static_cast<std::uint32_t>(points.size()));
        points.push_back(index);
    }
    for (const Batch& batch : points.empty() ? std::vector<Batch>{} : device.plan(points)) {
        ReadPlan::Request request;
        for (const PointIndex index : batch.points) {
            if (const auto slot = slots.find(index); slot != slots.end()) {
                request.points.push_back(index);
                request.slots.push_back(slot->second);
                request.converts |=
                    catalog.points()[plan.columns[slot->second]].conversion != nullptr;
            }
        }
        if (!request.points.empty()) {
            plan.requests.push_back(std::move(request));
        }
    }
    return plan;
}

bool is_no_reply(const Error& error) {
    return error.code.fault == Fault::timeout || error.code.fault == Fault::bad_frame;
}

void PollCycle::begin(const devices::Catalog& catalog, ReadPlan& plan, int retries,
                      std::size_t max_no_replies) {
    catalog_ = &catalog;
    plan_ = &plan;
    retries_ = retries;
    max_no_replies_ = max_no_replies;
    sent_ = no_replies_ = 0;
    tries_ = 0;
    rechecking_ = false;
    answered_at_.reset();
    error_.reset();
    done_ = false;
    entries_.resize(plan.columns.size());
    filled_.assign(plan.columns.size(), 0);
    if (plan.requests.empty()) {
        error_ = Error{{Fault::driver_failed}, "the driver planned no request"};
        finish();
    }
}

Reading& PollCycle::fill(std::size_t slot) {
    filled_[slot] = 1;
    entries_[slot].column = plan_->columns[slot];
    return entries_[slot].reading;
}

void PollCycle::finish() {
    done_ = true;
    for (auto at = filled_.begin(); (at = std::find(at, filled_.end(), 0)) != filled_.end();) {
        fill(static_cast<std::size_t>(at - filled_.begin())) = tl::unexpected(unread);
    }
}

void PollCycle::update_reading(std::uint32_t column, const Reading& reading) {
    const auto found = std::ranges::lower_bound(plan_->columns, column);
    if (found != plan_->columns.end() && *found == column) {
        fill(static_cast<std::size_t>(found - plan_->columns.begin())) = reading;
    }
}

[[gnu::flatten]] Result<void> PollCycle::send_request(const Read& read,
                                                      const ReadPlan::Request& request) {
    readings_.resize(request.points.size());
    std::ranges::fill(readings_, tl::unexpected(unread));
    auto result = read(request.points, readings_);
    if (!result) {
        if (!rechecking_ && result.error().code.fault != Fault::link_down) {
            for (const std::uint32_t slot : request.slots) {
                fill(slot) = tl::unexpected(result.error().code);
            }
        }
        return result;
    }
    auto raw = readings_.begin();
    for (const std::uint32_t slot : request.slots) {
        Reading& reading = fill(slot);
        // A whole number cannot be NaN, and needs no more checks.
        if (*raw && type_of(**raw) == ValueType::int64 && !request.converts) {
            assign(reading, std::get<std::int64_t>(**raw));
        } else {
            devices::to_engineering(catalog_->points()[plan_->columns[slot]], *raw);
            reading = std::move(*raw);
        }
        ++raw;
    }
    return result;
}

void PollCycle::step(const Read& read) {
    const std::size_t count = plan_->requests.size();
    const std::size_t index = rechecking_ ? first_answered_ : (plan_->first + sent_) % count;
    const auto result = send_request(read, plan_->requests[index]);
    const Fault fault = result ? Fault{} : result.error().code.fault;
    if (!result) {
        error_ = result.error();
    }

    if (fault == Fault::driver_failed) {
        answered_at_.reset();
        done_ = true;
    } else if (fault == Fault::link_down || (!result && is_no_reply(result.error()))) {
        if (tries_++ < retries_ && !rechecking_) {
            return;
        }
        done_ = rechecking_ || fault == Fault::link_down;
        after_no_reply();
    } else {
        if (!answered_at_) {
            answered_at_ = Steady::now();
            first_answered_ = index;
        }
        sent_ += std::exchange(rechecking_, false) ? 0 : 1;
        no_replies_ = 0;
    }
    tries_ = 0;
    if (done_ || sent_ >= count) {
        finish();
        plan_->first = answered_at_ ? first_answered_ : (index + 1) % count;
    }
}

void PollCycle::after_no_reply() {
    ++sent_;
    ++no_replies_;
    if (!answered_at_) {
        done_ = done_ || no_replies_ >= max_no_replies_;
    } else if (no_replies_ >= 2) {
        // The device may have gone offline during the poll. Repeat a request that it answered,
        // instead of waiting for every request to time out.
        rechecking_ = true;
    }
}

} // namespace fieldferry::polling
