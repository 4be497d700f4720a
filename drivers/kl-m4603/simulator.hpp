#pragma once

#include <functional>

#include <fieldferry/simulator.hpp>

namespace fieldferry::kl_m4603 {

/// The eight inputs, the first in the lowest bit.
using Signal = std::function<unsigned(Duration uptime)>;

/// Like the real module it does not answer after a wrong checksum, and sets all its relays at once.
class SimulatedModule final : public Simulator {
public:
    /// Without a `signal` the inputs change now and then.
    explicit SimulatedModule(Placement placement, Signal signal = {});

    std::optional<Bytes> answer(ByteView received, Duration uptime) override;
    [[nodiscard]] Placement placement() const override { return placement_; }

private:
    Placement placement_;
    Signal signal_;
    unsigned relays_ = 0;
};

} // namespace fieldferry::kl_m4603
