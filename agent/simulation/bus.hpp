#pragma once

#include <memory>
#include <optional>
#include <vector>

#include <fieldferry/simulator.hpp>

namespace fieldferry::simulation {

struct Reply {
    Bytes bytes;
    /// On a real line: the request, the silence that ends it, and the reply.
    std::chrono::microseconds time_on_wire{0};
};

/// The devices at the far end of one link. All its connections share them.
class Bus {
public:
    void add(std::unique_ptr<Simulator> device) { devices_.push_back(std::move(device)); }

    /// The reply of the device whose whole request this is. `baud` is empty on a network.
    std::optional<Reply> answer(ByteView request, std::optional<int> baud, Steady::time_point now);

private:
    std::vector<std::unique_ptr<Simulator>> devices_;
    Steady::time_point start_ = Steady::now();
};

/// Finds the requests in what one connection carries.
///
/// Real devices tell frames apart by the silence between them, which ptys and sockets do not
/// keep: under load a request comes in pieces, or joined to an unanswered one before it. So a
/// request ends with the newest byte, and starts within the newest piece or with an earlier one.
class RequestAssembler {
public:
    explicit RequestAssembler(std::shared_ptr<Bus> bus) : bus_(std::move(bus)) {}

    std::optional<Reply> feed(ByteView chunk, std::optional<int> baud, Steady::time_point now);

private:
    void clear_input();

    std::shared_ptr<Bus> bus_;
    Bytes received_;
    std::vector<std::size_t> earlier_starts_;
    std::optional<int> baud_;
    Steady::time_point last_received_;
};

} // namespace fieldferry::simulation
