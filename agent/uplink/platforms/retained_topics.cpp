#include "agent/uplink/platforms/retained_topics.hpp"

#include "agent/base/text.hpp"

namespace fieldferry::uplink {
namespace {

/// Lines of "DEVICE TOPIC". A device's name has no space.
constexpr const char* retained_topics_key = "retained";

} // namespace

RetainedTopics::RetainedTopics(PlatformContext& context) : context_(context) {
    const std::string stored = context.load_state(retained_topics_key).value_or("");
    for (const std::string_view line : split(stored, '\n')) {
        if (const std::size_t space = line.find(' '); space != std::string_view::npos) {
            devices_[std::string{line.substr(0, space)}].emplace(line.substr(space + 1));
        }
    }
}

void RetainedTopics::connected() {
    if (std::exchange(saving_, false)) {
        save_soon();
    }
    for (const auto& [device, topics] : devices_) {
        if (!device.empty() && !context_.registry().device(device)) {
            set(device, {});
        }
    }
}

void RetainedTopics::set(const std::string& device, const Topics& topics) {
    Topics& known = devices_[device];
    for (const std::string& topic : known) {
        if (!topics.contains(topic)) {
            context_.send({.topic = topic, .retain = true}, [this, device, topic] {
                // If the topic is in use again by now, the next `set` adds it back.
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

bool RetainedTopics::has(const std::string& device, const std::string& topic) const {
    const auto known = devices_.find(device);
    return known != devices_.end() && known->second.contains(topic);
}

/// Many changes share one write.
void RetainedTopics::save_soon() {
    if (std::exchange(saving_, true)) {
        return;
    }
    context_.after(Duration{0}, [this] {
        std::string lines;
        for (const auto& [device, topics] : devices_) {
            for (const std::string& topic : topics) {
                lines.append(device).append(" ").append(topic).append("\n");
            }
        }
        context_.save_state(retained_topics_key, lines);
        saving_ = false;
    });
}

} // namespace fieldferry::uplink
