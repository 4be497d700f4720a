#include "agent/polling/poll_cycle.hpp"

#include <algorithm>
#include <limits>
#include <unordered_map>

#include "agent/devices/scaling.hpp"

namespace fieldferry::polling {
namespace {

constexpr ErrorCode unread{Fault::timeout};
constexpr Duration max_hold_up{1000};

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

bool is_reply(const Error& error) {
    return !is_no_reply(error) && error.code.fault != Fault::link_down &&
           error.code.fault != Fault::driver_failed;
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
    part_times_.clear();
    part_ = 1;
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
    filled_[slot] = part_;
    entries_[slot].column = plan_->columns[slot];
    return entries_[slot].reading;
}

void PollCycle::finish() {
    done_ = true;
    for (auto at = filled_.begin(); (at = std::find(at, filled_.end(), 0)) != filled_.end();) {
        fill(static_cast<std::size_t>(at - filled_.begin())) = tl::unexpected(unread);
    }
}

std::size_t PollCycle::slot_of(std::uint32_t column) const {
    return static_cast<std::size_t>(std::ranges::lower_bound(plan_->columns, column) -
                                    plan_->columns.begin());
}

std::size_t PollCycle::part_of(std::uint32_t column) const {
    const std::size_t slot = slot_of(column);
    return (slot < filled_.size() ? filled_[slot] : part_) - 1U;
}

void PollCycle::update_reading(std::uint32_t column, const Reading& reading) {
    const std::size_t slot = slot_of(column);
    if (answered() && slot < plan_->columns.size() && plan_->columns[slot] == column) {
        record_reply(now_());
        fill(slot) = reading;
    }
}

void PollCycle::record_reply(Steady::time_point requested_at) {
    const auto now = now_();
    held_up_ += std::max(requested_at - replied_at_ - min_gap_, Steady::duration{0});
    replied_at_ = now;
    if (!answered() ||
        (held_up_ > max_hold_up && part_ < std::numeric_limits<std::uint8_t>::max())) {
        part_times_.push_back(now);
        part_ = static_cast<std::uint8_t>(part_times_.size());
        held_up_ = {};
    }
}

[[gnu::flatten]] Result<void> PollCycle::send_request(const Read& read,
                                                      const ReadPlan::Request& request) {
    readings_.resize(request.points.size());
    std::ranges::fill(readings_, tl::unexpected(unread));
    const auto requested_at = now_();
    auto result = read(request.points, readings_);
    if (result || is_reply(result.error())) {
        record_reply(requested_at);
    }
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
        } else if (plan_->raw) {
            reading = std::move(*raw);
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
    const bool answered_before = answered();
    const auto result = send_request(read, plan_->requests[index]);
    const Fault fault = result ? Fault{} : result.error().code.fault;
    if (!result) {
        error_ = result.error();
    }

    if (fault == Fault::driver_failed) {
        part_times_.clear();
        done_ = true;
    } else if (fault == Fault::link_down || (!result && is_no_reply(result.error()))) {
        if (tries_++ < retries_ && !rechecking_) {
            return;
        }
        done_ = rechecking_ || fault == Fault::link_down;
        after_no_reply();
    } else {
        if (!answered_before) {
            first_answered_ = index;
        }
        sent_ += std::exchange(rechecking_, false) ? 0 : 1;
        no_replies_ = 0;
    }
    tries_ = 0;
    if (done_ || sent_ >= count) {
        finish();
        plan_->first = answered() ? first_answered_ : (index + 1) % count;
    }
}

void PollCycle::after_no_reply() {
    ++sent_;
    ++no_replies_;
    if (!answered()) {
        done_ = done_ || no_replies_ >= max_no_replies_;
    } else if (no_replies_ >= 2) {
        // The device may have gone offline during the poll. Repeat a request that it answered,
        // instead of waiting for every request to time out.
        rechecking_ = true;
    }
}

} // namespace fieldferry::polling
