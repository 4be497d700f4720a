#pragma once

#include <map>
#include <memory>

#include "agent/links/link.hpp"
#include "agent/polling/address_tracker.hpp"
#include "agent/polling/computed/computed_points.hpp"
#include "agent/polling/device_recorder.hpp"
#include "agent/polling/poll_cycle.hpp"
#include "agent/polling/poll_schedule.hpp"
#include "agent/polling/response_tracker.hpp"

namespace fieldferry::polling {

/// Lets more urgent work use the link, between two requests of one job.
using YieldLink = std::function<void()>;

/// Identifies, polls, reads and writes one device. Only the link's thread may call it, except for
/// `recorder`, `settings` and `retire`.
class DevicePoller {
public:
    DevicePoller(PollingContext& context, links::Link& link,
                 const config::LinkSettings& link_settings, const config::DeviceSettings& settings,
                 Presence announced);

    [[nodiscard]] const DeviceRecorder& recorder() const { return recorder_; }
    [[nodiscard]] const config::DeviceSettings& settings() const { return *settings_; }
    [[nodiscard]] bool online() const { return presence_ == Presence::online; }
    [[nodiscard]] bool is_silent() const { return responses_.is_silent(); }
    [[nodiscard]] int address() const { return address_tracker_.current().address; }

    void retire() { recorder_.retire(); }
    /// A client has dialled in, so an offline device is tried at once.
    void connection_arrived();

    // For the link's scheduler.
    ResponseTracker& responses() { return responses_; }
    [[nodiscard]] LinkRequest poll_request() const;
    [[nodiscard]] LinkRequest job_request(LinkRequest::Kind kind, Steady::time_point now) const;

    /// Sends the next request of a poll. `others_online`: other devices on the link answer, and
    /// waiting for this one delays them.
    void poll_step(bool others_online);

    // For jobs; see DeviceAccess. They may run between the steps of a poll.
    Result<std::shared_ptr<const devices::Catalog>> catalog(const YieldLink& yield);
    Result<std::vector<Reading>> read(std::span<const std::string> points, Units units,
                                      const YieldLink& yield);
    WriteOutcome write(const devices::Point& point, const Value& raw, Steady::time_point deadline);
    links::Link& set_target(Steady::time_point write_by = Steady::time_point::max());

private:
    /// Runs `exchange` with each candidate placement, until the device answers.
    template <typename Action> auto try_each_address(Action exchange);
    PollCycle::Read reader();

    /// One try, at one address.
    Result<void> identify();
    [[nodiscard]] bool may_identify_again(const Error& error, std::size_t tries) const;
    void set_catalog(std::shared_ptr<const devices::Catalog> catalog);
    ReadPlan& plan_for(const std::vector<Duration>& intervals);
    void finish_poll(bool others_online);
    /// Adds the computed points to the readings of the poll in progress, and records them.
    void record(std::vector<storage::Entry>& entries, const PollCycle* cycle);
    /// In the driver's units, by column.
    Result<std::vector<storage::Entry>> read_columns(std::span<const std::uint32_t> columns,
                                                     const YieldLink& yield);
    void mark_offline(const Error& error, bool others_online);
    [[nodiscard]] std::optional<MoveAdvice> advice_after(Moves moves) const;

    PollingContext& context_;
    links::Link& link_;
    int retries_;
    bool serial_;
    std::shared_ptr<const config::DeviceSettings> settings_;
    std::unique_ptr<Device> device_; ///< null if the driver could not create it
    DeviceRecorder recorder_;
    AddressTracker address_tracker_;
    std::shared_ptr<const devices::Catalog> catalog_;
    std::unique_ptr<ComputedPoints> computed_; ///< null if it has none
    PollSchedule schedule_;
    std::map<std::vector<Duration>, ReadPlan> plans_;

    Presence presence_ = Presence::unknown;
    ResponseTracker responses_;
    bool identified_ = false;
    std::size_t identify_tries_ = 0;            ///< in the poll that is due
    std::optional<PollSchedule::DuePoll> poll_; ///< the poll in progress
    PollCycle cycle_;
    std::optional<ErrorCode> logged_; ///< the last request error that was logged
};

using DevicePollers = std::vector<std::shared_ptr<DevicePoller>>;

} // namespace fieldferry::polling
