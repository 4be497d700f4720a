#include <algorithm>
#include <unordered_map>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/config/options.hpp"
#include "agent/config/profiles.hpp"
#include "agent/config/sections/device_points.hpp"
#include "agent/config/sections/duplicate_output_check.hpp"
#include "agent/config/sections/sections.hpp"
#include "agent/devices/built_in_drivers.hpp"
#include "agent/devices/plugins.hpp"

namespace fieldferry::config {
namespace {

Framing read_framing(const Field& field, const DriverInfo& driver, bool serial) {
    std::vector<std::string> names;
    for (const Framing framing : driver.framings) {
        names.emplace_back(to_string(framing));
    }
    if (names.empty()) {
        if (field) {
            field.error(fmt::format("`{}` uses its own protocol, not Modbus; remove this key",
                                    driver.name));
        }
        return Framing::rtu;
    }
    if (const auto chosen = field.choice(names)) {
        return driver.framings[*chosen];
    }
    const auto usual = std::ranges::find_if(
        driver.framings, [&](Framing framing) { return !serial || framing != Framing::tcp; });
    return usual != driver.framings.end() ? *usual : driver.framings.front();
}

void set_handshake(const DriverInfo& driver, PendingLink& link) {
    if (!driver.handshake || link.settings.kind != LinkKind::listen) {
        return;
    }
    if (link.settings.handshake && link.settings.handshake != driver.handshake) {
        link.field.error("its devices dial in with different handshakes; give each its own link");
    }
    link.settings.handshake = driver.handshake;
    if (link.settings.identity.size() > driver.handshake->identity_length) {
        link.field["identity"].error(
            fmt::format("must be at most {1} bytes, the length of the identity that a {0} sends",
                        driver.name, driver.handshake->identity_length));
    }
}

class DeviceReader {
public:
    DeviceReader(std::span<PendingLink> links, ComputedPointReader& computed, Settings& site)
        : site_(site), computed_(computed) {
        for (PendingLink& link : links) {
            links_.emplace(link.settings.name, &link);
            link_names_.push_back(link.settings.name);
        }
    }

    /// False when reading should stop.
    bool read(const Field& entry) {
        const Field field = with_profile(entry);
        if (!field) {
            return true;
        }
        Section section{field};
        auto device = std::make_shared<DeviceSettings>(DeviceSettings{.name = entry.key()});
        device->profile = section["profile"].text().value_or("");
        find_driver(section.required("driver", "such as modbus; or set a `profile` instead"),
                    *device);
        const bool has_link = device->driver != devices::computed_driver();
        PendingLink* link =
            has_link ? find_link(section.required("link", "the name of one of `links`")) : nullptr;
        read_schedule(section, link, *device);
        if (!device->driver) {
            return true; // the other keys are the driver's
        }
        const DriverInfo& driver = device->driver->info();
        const std::size_t earlier = field.reader().errors().count();
        if (has_link) {
            read_setup(section, link, *device);
        } else {
            device->setup.placement.address = 0;
            if (const Field named = section["link"]) {
                named.error("a computed device has no link; remove this key");
            }
        }
        const bool setup_is_valid = field.reader().errors().count() == earlier;

        const Field points = section["points"];
        section.finish();
        if (points_ + points.node().children().size() > max_points) {
            return report_too_many_points(entry);
        }
        std::vector<ComputedPointKeys> computed;
        if (auto failure = read_device_points(field, setup_is_valid, *device, computed)) {
            mark_unusable(field["driver"], device->name, *failure);
        }
        if (!device->catalog || (has_link && link == nullptr)) {
            points_ += points.node().children().size();
            return true;
        }
        if ((points_ += device->catalog->points().size() + computed.size()) > max_points) {
            return report_too_many_points(entry);
        }
        if (has_link) {
            set_handshake(driver, *link);
            outputs_.claim(field, link->settings, device);
        }
        const Placement& placement = device->setup.placement;
        device->fingerprint = Hash{}
                                  .add(field.node())
                                  .add(placement.line.baud)
                                  .add(to_string(placement.line.format))
                                  .add(to_string(device->setup.framing))
                                  .add(device->timeout.count())
                                  .add(reinterpret_cast<std::uintptr_t>(device->driver.get()))
                                  .value();
        computed_.add_device(field, device, std::move(computed));
        site_.devices.push_back(std::move(device));
        return true;
    }

private:
    static bool report_too_many_points(const Field& entry) {
        entry.error(
            "this is over the limit of 100,000 points; split the site between several agents");
        return false;
    }

    PendingLink* find_link(const Field& field) const {
        const auto name = field.text();
        const auto found = links_.find(name.value_or(""));
        if (name && found == links_.end()) {
            field.unknown("link", *name, link_names_);
        }
        return found != links_.end() ? found->second : nullptr;
    }

    void mark_unusable(const Field& driver, const std::string& device, const std::string& reason) {
        site_.unusable.push_back({device, driver.reader().format_diagnostic(
                                              driver.node().location(), driver.path(), reason)});
    }

    /// A wrong name is a configuration error. A plugin that is there but broken must not keep the
    /// other devices from running.
    void find_driver(const Field& field, DeviceSettings& device) {
        const auto written = field.text();
        if (!written) {
            return;
        }
        if (driver_names_.empty()) {
            driver_names_ = devices::driver_names(site_.agent.plugin_dirs);
        }
        const auto name = std::ranges::find_if(driver_names_, [&](const std::string& known) {
            return lower(known) == lower(*written);
        });
        if (name == driver_names_.end()) {
            field.unknown("driver", *written, driver_names_);
        } else if (auto driver = devices::load_driver(*name, site_.agent.plugin_dirs)) {
            device.driver = std::move(*driver);
        } else {
            mark_unusable(field, device.name, driver.error());
        }
    }

    static void read_schedule(Section& section, const PendingLink* link, DeviceSettings& device) {
        using namespace std::chrono_literals;
        if (link != nullptr) {
            device.link = link->settings.name;
            device.timeout = link->settings.timeout;
        }
        device.interval = section["interval"].duration(1ms).value_or(device.interval);
        device.timeout = section["timeout"].duration(1ms, 10min).value_or(device.timeout);
        device.report =
            static_cast<Report>(section["report"].choice({"always", "change"}).value_or(0));
        device.heartbeat = section["heartbeat"].duration(1ms).value_or(device.heartbeat);
        device.read_only = section["read_only"].boolean().value_or(false);
    }

    static void read_setup(Section& section, const PendingLink* link, DeviceSettings& device) {
        const DriverInfo& driver = device.driver->info();
        const LineKeys own = read_line_keys(section);
        const LineKeys shared = link != nullptr ? link->line : LineKeys{};
        Placement& placement = device.setup.placement;
        placement.address =
            section["address"]
                .integer(driver.min_address, driver.max_address)
                .value_or(std::min(std::max(1, driver.min_address), driver.max_address));
        placement.line.baud = own.baud.value_or(shared.baud.value_or(driver.factory_line.baud));
        placement.line.format =
            own.format.value_or(shared.format.value_or(driver.factory_line.format));
        device.setup.framing = read_framing(
            section["framing"], driver, link != nullptr && link->settings.kind == LinkKind::serial);
        device.setup.options = default_options(driver.options, section.options(driver.options));
    }

    Settings& site_;
    ComputedPointReader& computed_;
    std::unordered_map<std::string, PendingLink*> links_;
    std::vector<std::string> link_names_;
    std::vector<std::string> driver_names_;
    DuplicateOutputCheck outputs_;
    std::size_t points_ = 0;
};

} // namespace

void read_devices(const Field& field, std::span<PendingLink> links, ComputedPointReader& computed,
                  Settings& site) {
    DeviceReader reader{links, computed, site};
    for (const Field& entry : field.named_entries()) {
        if (!reader.read(entry) || entry.reader().errors().full()) {
            return;
        }
    }
}

} // namespace fieldferry::config
