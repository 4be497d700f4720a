#include "agent/simulation/bus.hpp"

#include <algorithm>

namespace fieldferry::simulation {
namespace {

constexpr double frame_gap = 3.5; // characters
constexpr Duration max_pause_in_request{500};
constexpr std::size_t max_request_size = 600; // Modbus ASCII needs 513

} // namespace

std::optional<Reply> SimulatedBus::answer(ByteView request, std::optional<int> baud,
                                          Steady::time_point now) {
    const auto uptime = std::chrono::duration_cast<Duration>(now - start_);
    for (const auto& device : devices_) {
        // Copied first, because the request may change the line settings.
        const LineSettings line = device->placement().line;
        if (baud && *baud != line.baud) {
            continue;
        }
        if (auto bytes = device->answer(request, uptime)) {
            const auto characters = static_cast<double>(request.size() + bytes->size());
            return Reply{std::move(*bytes), time_on_wire(line, characters + frame_gap)};
        }
    }
    return std::nullopt;
}

std::optional<Reply> RequestAssembler::feed(ByteView chunk, std::optional<int> baud,
                                            Steady::time_point now) {
    if (baud != baud_ || now - last_received_ > max_pause_in_request ||
        received_.size() + chunk.size() > max_request_size) {
        clear_input();
    }
    baud_ = baud;
    last_received_ = now;
    const std::size_t newest = received_.size();
    received_.insert(received_.end(), chunk.begin(), chunk.end());

    std::optional<Reply> reply;
    const auto answered_from = [&](std::size_t start) {
        reply = bus_->answer(ByteView{received_}.subspan(start), baud, now);
        return reply.has_value();
    };
    bool answered = std::any_of(earlier_starts_.begin(), earlier_starts_.end(), answered_from);
    for (std::size_t start = newest; !answered && start < received_.size(); ++start) {
        answered = answered_from(start);
    }
    if (answered) {
        clear_input();
    } else {
        earlier_starts_.push_back(newest);
    }
    return reply;
}

void RequestAssembler::clear_input() {
    received_.clear();
    earlier_starts_.clear();
}

} // namespace fieldferry::simulation
