#pragma once

#include <map>
#include <memory>

#include "agent/links/link.hpp"
#include "agent/polling/address_tracker.hpp"
#include "agent/polling/device_recorder.hpp"
#include "agent/polling/poll_cycle.hpp"
#include "agent/polling/poll_schedule.hpp"

namespace fieldferry::polling {

/// One device at work on its link: greeted, polled, read and written. For the link's thread
/// alone, but for `recorder` and `settings`.
class DevicePoller {
public:
    DevicePoller(PollingContext& context, links::Link& link,
                 const config::LinkSettings& link_settings, const config::DeviceSettings& settings,
                 Presence announced);

    [[nodiscard]] const DeviceRecorder& recorder() const { return recorder_; }
    [[nodiscard]] const config::DeviceSettings& settings() const { return *settings_; }
    [[nodiscard]] bool online() const { return presence_ == Presence::online; }
    [[nodiscard]] int address() const { return address_tracker_.current().address; }

    [[nodiscard]] Steady::time_point due() const { return schedule_.due(); }
    void poll_soon() { schedule_.poll_soon(); }

    /// Takes a poll one request further, and returns true when it has ended. `others_online`: other
    /// devices on the link answer, and waiting for this one costs them time.
    bool poll_step(bool others_online);

    // For jobs, as in Session. They may come between the steps of a poll.
    Result<std::shared_ptr<const devices::Catalog>> catalog();
    Result<std::vector<Reading>> read(std::span<const std::string> points);
    WriteOutcome write(const devices::Point& point, const Value& raw, Steady::time_point deadline);
    links::Link& set_target(Steady::time_point write_by = Steady::time_point::max());

private:
    /// Runs `exchange` at each place where the device may be, until it answers.
    template <typename Action> auto try_each_address(Action exchange);
    PollCycle::Read reader();

    Result<void> identify();
    void set_catalog(std::shared_ptr<const devices::Catalog> catalog);
    ReadPlan& plan_for(const std::vector<Duration>& intervals);
    void finish_poll(bool others_online);
    void mark_offline(const Error& error, bool others_online);
    [[nodiscard]] std::optional<MoveAdvice> advice_after(Moves moves) const;

    PollingContext& context_;
    links::Link& link_;
    int retries_;
    bool serial_;
    std::shared_ptr<const config::DeviceSettings> settings_;
    std::unique_ptr<Device> device_; ///< null if the driver could not make it
    DeviceRecorder recorder_;
    AddressTracker address_tracker_;
    std::shared_ptr<const devices::Catalog> catalog_;
    PollSchedule schedule_;
    std::map<std::vector<Duration>, ReadPlan> plans_;

    Presence presence_ = Presence::unknown;
    bool identified_ = false;
    std::optional<PollSchedule::DuePoll> poll_; ///< of the poll under way
    PollCycle cycle_;
    std::optional<ErrorCode> logged_; ///< the last failed request's
};

} // namespace fieldferry::polling
