#include "agent/polling/link_dispatcher.hpp"

#include <algorithm>

#include "agent/polling/link_device_access.hpp"

namespace fieldferry::polling {
namespace {

LinkRequest::Kind kind_of(Urgency urgency) {
    switch (urgency) {
    case Urgency::last_chance: return LinkRequest::Kind::last_chance;
    case Urgency::protective: return LinkRequest::Kind::protective;
    case Urgency::command: break;
    }
    return LinkRequest::Kind::command;
}

} // namespace

LinkDispatcher::~LinkDispatcher() {
    for (const DeviceJob& waiting : jobs_) {
        waiting.job.run(nullptr);
    }
}

void LinkDispatcher::serve(Running* yielded) {
    while (host_.receive()) {
        const auto now = Steady::now();
        requests_.clear();
        candidates_.clear();
        if (yielded != nullptr) {
            yielded->request =
                yielded->device_poller->responses().request(yielded->request.kind, now, true);
            requests_.push_back(yielded->request);
            candidates_.emplace_back();
        }
        list_jobs(yielded, now);
        list_polls(yielded);
        const LinkScheduler::Choice choice = scheduler_.choose(requests_, now);
        if (!choice.request) {
            round_.reset();
            host_.wait_until(choice.wake);
        } else if (const auto ready_at = link_.ready_at(); ready_at > now) {
            host_.wait_until(ready_at); // here, not in the link, so that new work can go first
        } else if (yielded != nullptr && *choice.request == 0) {
            yielded->choice = choice;
            return;
        } else {
            const Candidate candidate = candidates_[*choice.request];
            run_candidate({device_pollers_[candidate.device], requests_[*choice.request], choice,
                           now, yielded},
                          candidate);
        }
    }
}

bool LinkDispatcher::may_interrupt(const Running* yielded, const LinkRequest& request,
                                   const DevicePoller& device_poller) {
    if (yielded == nullptr) {
        return true;
    }
    if (request.kind == LinkRequest::Kind::command || request.device == Responsiveness::offline) {
        return false;
    }
    for (; yielded != nullptr; yielded = yielded->outer) {
        if (yielded->device_poller.get() == &device_poller) {
            return request.kind != LinkRequest::Kind::poll &&
                   request.device == Responsiveness::answering;
        }
    }
    return true;
}

void LinkDispatcher::list_jobs(const Running* yielded, Steady::time_point now) {
    for (auto next = jobs_.begin(); next != jobs_.end();) {
        const auto waiting = next++;
        const Job& job = waiting->job;
        const auto device = std::ranges::find_if(device_pollers_, [&](const auto& each) {
            return each->settings().name == waiting->device;
        });
        const bool withdrawn = job.withdrawn && *job.withdrawn;
        if (withdrawn || device == device_pollers_.end()) {
            job.run(nullptr);
            host_.job_ended(job);
            jobs_.erase(waiting);
            continue;
        }
        const LinkRequest request = (*device)->job_request(kind_of(job.urgency), now);
        if (may_interrupt(yielded, request, **device)) {
            requests_.push_back(request);
            candidates_.push_back(
                {static_cast<std::size_t>(device - device_pollers_.begin()), waiting});
        }
    }
}

void LinkDispatcher::list_polls(const Running* yielded) {
    for (std::size_t i = 0; i < device_pollers_.size() && context_.polls; ++i) {
        const LinkRequest request = device_pollers_[i]->poll_request();
        if (may_interrupt(yielded, request, *device_pollers_[i])) {
            requests_.push_back(request);
            candidates_.push_back({i, jobs_.end()});
        }
    }
}

void LinkDispatcher::run_candidate(Running running, Candidate candidate) {
    host_.request_begins();
    if (candidate.job != jobs_.end()) {
        const YieldLink yield_link = [this, &running] { yield(running); };
        const Job job = std::move(candidate.job->job);
        jobs_.erase(candidate.job);
        LinkDeviceAccess access{*running.device_poller, device_pollers_, yield_link};
        job.run(&access);
        host_.job_ended(job);
    } else {
        if (!round_ && context_.buffer != nullptr) {
            round_.emplace(*context_.buffer);
        }
        const bool others_online = std::ranges::any_of(device_pollers_, [&](const auto& other) {
            return other != running.device_poller && other->online();
        });
        running.device_poller->poll_step(others_online);
    }
    record(running);
}

void LinkDispatcher::yield(Running& running) {
    record(running);
    links::Tracer tracer = link_.trace({});
    serve(&running);
    link_.trace(std::move(tracer));
    host_.request_begins();
    running.began = Steady::now();
}

void LinkDispatcher::record(Running& running) {
    const auto ended = std::max(Steady::now(), link_.ready_at());
    const bool answered = running.device_poller->responses().record_link_use(running.request.kind,
                                                                             running.began, ended);
    scheduler_.record(running.request, running.choice, running.began, ended, answered);
}

} // namespace fieldferry::polling
