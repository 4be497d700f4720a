#include "agent/uplink/platforms/roster.hpp"

#include "agent/base/text.hpp"

namespace fieldferry::uplink {
namespace {

/// Lines of "DEVICE TOPIC". A device's name has no space.
constexpr const char* roster_key = "retained";

} // namespace

Roster::Roster(Host& host) : host_(host) {
    const std::string stored = host.recall(roster_key).value_or("");
    for (const std::string_view line : split(stored, '\n')) {
        if (const std::size_t space = line.find(' '); space != std::string_view::npos) {
            devices_[std::string{line.substr(0, space)}].emplace(line.substr(space + 1));
        }
    }
}

void Roster::connected() {
    if (std::exchange(saving_, false)) {
        save_soon();
    }
    for (const auto& [device, topics] : devices_) {
        if (!device.empty() && !host_.registry().device(device)) {
            set(device, {});
        }
    }
}

void Roster::set(const std::string& device, const Topics& topics) {
    Topics& known = devices_[device];
    for (const std::string& topic : known) {
        if (!topics.contains(topic)) {
            host_.send({.topic = topic, .retain = true}, [this, device, topic] {
                // If it has come back meanwhile, the next `set` lists it again.
                devices_[device].erase(topic);
                save_soon();
            });
        }
    }
    const std::size_t before = known.size();
    known.insert(topics.begin(), topics.end());
    if (known.size() != before) {
        save_soon();
    }
}

/// Many changes share one write.
void Roster::save_soon() {
    if (std::exchange(saving_, true)) {
        return;
    }
    host_.after(Duration{0}, [this] {
        std::string lines;
        for (const auto& [device, topics] : devices_) {
            for (const std::string& topic : topics) {
                lines.append(device).append(" ").append(topic).append("\n");
            }
        }
        host_.remember(roster_key, lines);
        saving_ = false;
    });
}

} // namespace fieldferry::uplink
