#include "agent/app/stores.hpp"

#include "agent/app/data_dir.hpp"
#include "agent/base/build.hpp"
#include "agent/base/log.hpp"

namespace fieldferry::app {
namespace {

template <typename Store> Store or_start_error(tl::expected<Store, std::string> opened) {
    if (!opened) {
        throw StartError(opened.error());
    }
    return std::move(*opened);
}

} // namespace

std::unique_ptr<storage::Journal> open_journal(const config::Settings& settings) {
    return or_start_error(storage::Journal::open(settings.agent.data_dir));
}

storage::BufferOptions buffer_options(const config::Settings& settings) {
    storage::BufferOptions options{
        .data_dir = settings.agent.data_dir,
        .limits = {settings.buffer.max_size, settings.buffer.keep, settings.buffer.commit_interval},
        .earliest_true_time = build::date(),
        .warn = [](const std::string& message) { log::warning("buffer: {}", message); }};
    for (const config::UplinkSettings& uplink : settings.uplinks) {
        options.uplinks.push_back(uplink.name);
    }
    return options;
}

std::unique_ptr<storage::Buffer> open_buffer(storage::BufferOptions options) {
    return or_start_error(storage::Buffer::open(std::move(options)));
}

control::GateOptions gate_options(polling::DeviceRegistry& registry, storage::Journal& journal,
                                  storage::Buffer& buffer) {
    return {.registry = &registry,
            .journal = &journal,
            .add_event =
                [&buffer](std::string type, std::string details, Duration age) {
                    buffer.add_past_event(std::move(type), std::move(details), age);
                },
            .flush_events = [&buffer] { return buffer.flush(); }};
}

} // namespace fieldferry::app
