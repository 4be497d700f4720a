#include "storage/buffer/loss_reporter.hpp"

#include <algorithm>
#include <utility>

#include <fmt/core.h>

namespace fieldferry::storage::detail {
namespace {

constexpr Duration min_report_interval = std::chrono::seconds{2};
constexpr Duration max_report_interval = std::chrono::hours{1};
constexpr std::uint64_t typical_event_bytes = 200;

} // namespace

void LossReporter::report(PendingCommit& pending, std::uint64_t event_bytes) {
    std::set<std::pair<std::string, std::string>> causes;
    for (const auto& [key, seqs] : pending.summary.head.losses) {
        causes.emplace(key.uplink, key.reason);
    }
    if (!add_due(pending, event_bytes)) {
        return;
    }
    for (const auto& [uplink, why] : causes) {
        options_.warn(fmt::format(
            "records{} were dropped ({}){}", uplink.empty() ? "" : " for uplink " + uplink, why,
            why == reason::buffer_full
                ? ": raise buffer.max_size, or free disk space, to cover longer outages"
                : ""));
    }
}

bool LossReporter::add_due(PendingCommit& pending, std::uint64_t event_bytes) {
    std::set<std::string> uplinks;
    for (const auto& [key, seqs] : pending.summary.head.losses) {
        uplinks.insert(key.uplink);
    }
    const Steady::time_point now = pending.now.steady;
    const bool timer_expired = !uplinks.empty() && now >= next_;
    if (timer_expired) {
        const bool after_quiet_period = now - next_ > max_report_interval;
        interval_ = std::clamp(after_quiet_period ? Duration{} : 2 * interval_, min_report_interval,
                               max_report_interval);
        next_ = now + interval_;
    }
    for (const std::string& name : uplinks) {
        const auto uplink = pending.summary.uplinks.find(name);
        if (uplink == pending.summary.uplinks.end() || pending.report_requests.contains(name)) {
            pending.report_losses(name);
            continue;
        }
        // Undelivered reports must not evict the earlier ones.
        const UplinkProgress& progress = uplink->second;
        const bool room =
            progress.undelivered.events.count() * typical_event_bytes < event_bytes / 2;
        if ((timer_expired || closing_) && room && !progress.unconfigured) {
            pending.report_losses(name);
        }
    }
    waiting_ = !pending.summary.head.losses.empty();
    return timer_expired;
}

std::optional<Duration> LossReporter::time_to_next_report(Steady::time_point now) const {
    return waiting_ ? std::optional{std::chrono::ceil<Duration>(next_ - now)} : std::nullopt;
}

} // namespace fieldferry::storage::detail
