#include "agent/app/standalone.hpp"

#include <algorithm>
#include <thread>

#include "agent/app/data_dir.hpp"
#include "agent/app/local_socket.hpp"
#include "agent/app/routes/routes.hpp"
#include "agent/app/stores.hpp"
#include "agent/base/log.hpp"
#include "agent/config/dependencies.hpp"
#include "agent/polling/address_tracker.hpp"
#include "storage/memory_state.hpp"

namespace fieldferry::app {
namespace {

using namespace std::chrono_literals;

/// Copies the settings, totals, and addresses and line settings that commands have changed, and
/// then unlocks the folder for an agent.
void load_state(const config::Settings& settings, storage::State& state) {
    std::error_code ignored;
    if (!std::filesystem::exists(settings.agent.data_dir / "control.db", ignored)) {
        return;
    }
    try {
        const DataDirLock lock{settings.agent.data_dir};
        const auto journal = open_journal(settings);
        const auto copy = [&](const std::string& key) {
            state.stage(key, journal->state().get(key));
        };
        for (const auto& device : settings.devices) {
            copy(polling::placement_key(device->name));
            for (const devices::Point& point : device->catalog->computed_points()) {
                copy(polling::stored_point_key(device->name, point.name));
            }
        }
    } catch (const StartError& error) {
        log::debug("using the configured addresses: {}", error.what());
    }
}

/// `site` with only `device` and the devices that its formulas read. Empty if they read no other.
std::optional<config::Settings> with_inputs_of(const config::Settings& site,
                                               const std::string& device) {
    std::set<config::PointRef> computed;
    for (const auto& each : site.devices) {
        for (const devices::Point& point : each->catalog->computed_points()) {
            if (each->name == device) {
                computed.insert({device, point.name});
            }
        }
    }
    std::set<std::string> needed;
    for (const config::PointRef& point : config::dependencies_of(site, computed).points) {
        needed.insert(point.device);
    }
    if (needed.size() <= 1) {
        return std::nullopt;
    }
    config::Settings part = site;
    std::erase_if(part.devices, [&](const auto& each) { return !needed.contains(each->name); });
    return part;
}

class Standalone final : public api::Api {
public:
    Standalone(const std::shared_ptr<const config::Settings>& settings, const std::string& device,
               StandaloneMode mode) {
        if (mode == StandaloneMode::write) {
            lock_.emplace(settings->agent.data_dir);
            journal_ = open_journal(*settings);
            storage::BufferOptions options = buffer_options(*settings);
            options.guest = true;
            buffer_ = open_buffer(std::move(options));
        } else {
            load_state(*settings, memory_);
        }
        const auto polled = journal_ ? std::nullopt : with_inputs_of(*settings, device);
        poller_.emplace(journal_ ? journal_->state() : memory_, nullptr,
                        polled ? polling::Polls::all : polling::Polls::none);
        poller_->apply(polled ? *polled : *settings);
        await_dial_in(device);
        if (polled) {
            await_first_polls();
        }
        if (journal_) {
            control::GateOptions options = gate_options(*poller_, *journal_, *buffer_);
            options.one_shot = true;
            options.identity = control::RunIdentity::of_this_process();
            gate_ = control::Gate::create(options, settings);
        }
        parts_ = {[settings] { return settings; }, &*poller_, gate_.get()};
    }

    ~Standalone() override {
        if (gate_) {
            gate_->stop(Steady::now() + 1s);
        }
        poller_->stop();
    }

    api::Response handle(const api::Request& request) override {
        api::Request own = request;
        own.source = "cli:" + user_name(getuid());
        own.may_write = true;
        return route(parts_, own);
    }

private:
    /// A device behind a dial-in client (DTU) cannot be read until the client has connected.
    void await_dial_in(const std::string& device) const {
        const auto status = poller_->device(device);
        const auto waiting = [&] {
            return std::ranges::any_of(poller_->links(), [&](const polling::LinkReport& link) {
                return link.settings.name == status->settings->link &&
                       link.settings.kind == config::LinkKind::listen && !link.status.open;
            });
        };
        if (!status || !waiting()) {
            return;
        }
        log::info("waiting up to a minute for {} to dial in", device);
        for (const auto end = Steady::now() + 60s; waiting() && Steady::now() < end;) {
            std::this_thread::sleep_for(50ms);
        }
    }

    void await_first_polls() const {
        const auto is_awaited = [](const polling::DeviceStatus& device) {
            return device.polls == 0 && !device.settings->summary;
        };
        while (std::ranges::any_of(poller_->devices(), is_awaited) &&
               Steady::now() < started_ + 60s) {
            std::this_thread::sleep_for(10ms);
        }
    }

    const Steady::time_point started_ = Steady::now();
    std::optional<DataDirLock> lock_;
    storage::MemoryState memory_;
    std::unique_ptr<storage::Journal> journal_;
    std::unique_ptr<storage::Buffer> buffer_;
    std::optional<polling::SitePoller> poller_;
    std::unique_ptr<control::Gate> gate_;
    AgentParts parts_;
};

} // namespace

std::unique_ptr<api::Api> open_standalone(const std::shared_ptr<const config::Settings>& settings,
                                          const std::string& device, StandaloneMode mode) {
    return std::make_unique<Standalone>(settings, device, mode);
}

} // namespace fieldferry::app
