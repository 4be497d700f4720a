#pragma once

#include <memory>
#include <optional>
#include <vector>

#include <fieldferry/simulator.hpp>

namespace fieldferry::simulation {

struct Reply {
    Bytes bytes;
    /// The time that the request, the inter-frame gap and the reply take on a real line.
    std::chrono::microseconds time_on_wire{0};
};

/// The simulated devices on one link. All its connections share them.
class SimulatedBus {
public:
    void add(std::unique_ptr<Simulator> device) { devices_.push_back(std::move(device)); }

    /// The reply of the device that accepts this as a complete request. `baud` is empty on a
    /// network.
    std::optional<Reply> answer(ByteView request, std::optional<int> baud, Steady::time_point now);

private:
    std::vector<std::unique_ptr<Simulator>> devices_;
    Steady::time_point start_ = Steady::now();
};

/// Finds the requests in the byte stream of one connection.
///
/// Real devices separate frames by the gap between them, which ptys and sockets do not preserve:
/// under load a request arrives in chunks, or joined to an earlier unanswered one. So a request
/// ends at the newest byte, and starts within the newest chunk or at the start of an earlier chunk.
class RequestAssembler {
public:
    explicit RequestAssembler(std::shared_ptr<SimulatedBus> bus) : bus_(std::move(bus)) {}

    std::optional<Reply> feed(ByteView chunk, std::optional<int> baud, Steady::time_point now);

private:
    void clear_input();

    std::shared_ptr<SimulatedBus> bus_;
    Bytes received_;
    std::vector<std::size_t> earlier_starts_;
    std::optional<int> baud_;
    Steady::time_point last_received_;
};

} // namespace fieldferry::simulation
