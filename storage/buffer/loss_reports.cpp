#include "storage/buffer/loss_reports.hpp"

#include <algorithm>

namespace fieldferry::storage::detail {
namespace {

constexpr Duration shortest_report_pause = std::chrono::seconds{2};
constexpr Duration longest_report_pause = std::chrono::hours{1};
constexpr std::uint64_t usual_event_bytes = 200;

} // namespace

bool LossReports::add_due(PendingCommit& pending, std::uint64_t event_bytes, bool closing) {
    std::set<std::string> uplinks;
    for (const auto& [key, seqs] : pending.summary.head.losses) {
        uplinks.insert(key.uplink);
    }
    const Steady::time_point now = pending.now.steady;
    const bool timer = !uplinks.empty() && now >= next_;
    if (timer) {
        const bool after_calm = now - next_ > longest_report_pause;
        pause_ = std::clamp(after_calm ? Duration{} : 2 * pause_, shortest_report_pause,
                            longest_report_pause);
        next_ = now + pause_;
    }
    for (const std::string& name : uplinks) {
        const auto uplink = pending.summary.uplinks.find(name);
        if (uplink == pending.summary.uplinks.end() || pending.asking.contains(name)) {
            pending.report_losses(name);
            continue;
        }
        // Reports that nobody fetches must not push the earlier ones out.
        const Progress& progress = uplink->second;
        const bool room = progress.undelivered.events.count() * usual_event_bytes < event_bytes / 2;
        if ((timer || closing) && room && !progress.retired) {
            pending.report_losses(name);
        }
    }
    waiting_ = !pending.summary.head.losses.empty();
    return timer;
}

std::optional<Duration> LossReports::wait(Steady::time_point now) const {
    return waiting_ ? std::optional{std::chrono::ceil<Duration>(next_ - now)} : std::nullopt;
}

} // namespace fieldferry::storage::detail
