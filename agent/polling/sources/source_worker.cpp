#include "agent/polling/sources/source_worker.hpp"

#include <mutex>

#include <pthread.h>

namespace fieldferry::polling {

SourceWorker::SourceWorker(PollingContext& context, std::function<void()> checkpoint)
    : context_(context), checkpoint_(std::move(checkpoint)), thread_([this] { run(); }) {
    context_.observers.add(*this);
}

SourceWorker::~SourceWorker() {
    jobs_.close();
    jobs_.wake();
    thread_.join();
    context_.observers.remove(*this);
    while (const auto waiting = jobs_.take()) {
        waiting->job.run(nullptr);
    }
}

void SourceWorker::assign(const std::vector<std::shared_ptr<SampleSource>>& sources) {
    auto next = std::make_shared<Assignment>();
    for (const auto& source : sources) {
        Entry& entry = next->by_name[source->recorder().settings().name];
        entry.source = source;
        for (std::string& input : source->input_devices()) {
            next->by_input.emplace(std::move(input), &entry);
        }
    }
    {
        const std::unique_lock lock(mutex_);
        assignment_.swap(next);
    }
    jobs_.wake();
}

std::shared_ptr<SourceWorker::Assignment> SourceWorker::assignment() const {
    const std::shared_lock lock(mutex_);
    return assignment_;
}

void SourceWorker::notify(const std::string& device, const PollResult* poll) {
    const auto sources = assignment();
    const auto readers = sources->by_input.equal_range(device);
    for (auto each = readers.first; each != readers.second; ++each) {
        if (each->second->source->input_changed(poll)) {
            each->second->woken = true;
            jobs_.wake();
        }
    }
}

void SourceWorker::run() {
    pthread_setname_np(pthread_self(), "compute");
    std::shared_ptr<Assignment> sources;
    Steady::time_point checkpoint_at = never;
    while (true) {
        // First, since it clears a wake. One job at a time, so that a flood delays no sample.
        if (const auto job = jobs_.take()) {
            run_job(*job);
        }
        if (jobs_.closed()) {
            return;
        }
        const auto earlier = std::exchange(sources, assignment());
        const auto due = context_.polls ? run_sources(*sources) : never;
        if (earlier != sources || checkpoint_at <= Steady::now()) {
            checkpoint_();
            checkpoint_at = Steady::now() + checkpoint_interval;
        }
        jobs_.wait_until(std::min(due, checkpoint_at));
    }
}

void SourceWorker::run_job(const DeviceJob& job) {
    const auto sources = assignment();
    const auto found = sources->by_name.find(job.device);
    if (found == sources->by_name.end() || (job.job.withdrawn && *job.job.withdrawn)) {
        return job.job.run(nullptr);
    }
    job.job.run(found->second.source.get());
    found->second.woken = true;
}

Steady::time_point SourceWorker::run_sources(Assignment& sources) const {
    std::optional<storage::Buffer::Round> round;
    const auto now = Steady::now();
    auto next = never;
    for (auto& named : sources.by_name) {
        Entry& entry = named.second;
        if (entry.woken.exchange(false) || entry.due <= now) {
            if (!round && context_.buffer != nullptr) {
                round.emplace(*context_.buffer);
            }
            entry.due = entry.source->run(now);
        }
        next = std::min(next, entry.due);
    }
    return next;
}

} // namespace fieldferry::polling
