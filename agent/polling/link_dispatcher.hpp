#pragma once

#include <list>
#include <string>
#include <vector>

#include "agent/polling/device_poller.hpp"

namespace fieldferry::polling {

/// Runs a link's jobs and polls, in the order that its `LinkScheduler` chooses. Only the link's
/// thread uses it.
class LinkDispatcher {
public:
    /// The link's thread, as the dispatcher needs it.
    class Host {
    public:
        virtual ~Host() = default;
        /// Passes new jobs and devices to the dispatcher. False when it must start nothing more.
        virtual bool receive() = 0;
        /// Returns at `deadline`, or when there is something to receive.
        virtual void wait_until(Steady::time_point deadline) = 0;
        /// A job or a poll is about to send a request.
        virtual void request_begins() = 0;
        /// A job has ended or was dropped.
        virtual void job_ended(const Job& job) = 0;
    };

    LinkDispatcher(Host& host, links::Link& link, const PollingContext& context)
        : host_(host), link_(link), context_(context) {}
    /// Calls the waiting jobs with null.
    ~LinkDispatcher();
    LinkDispatcher(const LinkDispatcher&) = delete;
    LinkDispatcher& operator=(const LinkDispatcher&) = delete;

    void add(DeviceJob job) { jobs_.push_back(std::move(job)); }
    void assign(DevicePollers device_pollers) { device_pollers_ = std::move(device_pollers); }
    [[nodiscard]] const DevicePollers& device_pollers() const { return device_pollers_; }

    /// Returns when the host receives no more.
    void run() { serve(nullptr); }

private:
    /// What a `LinkRequest` stands for.
    struct Candidate {
        std::size_t device = 0;             ///< an index in `device_pollers_`
        std::list<DeviceJob>::iterator job; ///< the end for a poll
    };

    /// A job or a poll that is running.
    struct Running {
        std::shared_ptr<DevicePoller> device_poller;
        LinkRequest request;
        LinkScheduler::Choice choice;
        Steady::time_point began;
        const Running* outer = nullptr; ///< it has yielded the link to this one
    };

    /// Runs what the scheduler chooses, until it chooses `yielded`.
    void serve(Running* yielded);
    /// Whether the request may run in the middle of other jobs, if there are any.
    static bool may_interrupt(const Running* yielded, const LinkRequest& request,
                              const DevicePoller& device_poller);
    void list_jobs(const Running* yielded, Steady::time_point now);
    void list_polls(const Running* yielded);
    void run_candidate(Running running, Candidate candidate);
    void yield(Running& running);
    void record(Running& running);

    Host& host_;
    links::Link& link_;
    const PollingContext& context_;
    LinkScheduler scheduler_;
    DevicePollers device_pollers_;
    std::list<DeviceJob> jobs_;
    std::vector<LinkRequest> requests_;
    std::vector<Candidate> candidates_; ///< matches `requests_`
    std::optional<storage::Buffer::Round> round_;
};

} // namespace fieldferry::polling
