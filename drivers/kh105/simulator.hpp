#pragma once

#include <array>
#include <functional>
#include <vector>

#include <fieldferry/simulator.hpp>

#include "drivers/kh105/codec.hpp"
#include "drivers/kh105/points.hpp"

namespace fieldferry::kh105 {

/// The display of a channel, the first being 1, without its decimal point or offset.
using Signal = std::function<int(unsigned channel, Duration uptime)>;

/// Its channels start as Pt100 inputs. Offsets, decimals and alarms act on the measurement.
class SimulatedIndicator final : public Simulator {
public:
    /// Without a `signal` the values vary smoothly.
    SimulatedIndicator(Placement placement, unsigned channels, CrcOrder order, Signal signal = {});

    std::optional<Bytes> answer(ByteView received, Duration uptime) override;
    [[nodiscard]] Placement placement() const override { return placement_; }

private:
    using Settings = std::array<int, parameter_count + 1>; ///< by code

    /// The reply's data, or nothing for an error reply.
    std::optional<Bytes> respond(const Frame& request, Duration uptime);
    [[nodiscard]] Bytes measure(unsigned channel, Duration uptime) const;

    Placement placement_;
    CrcOrder order_;
    Signal signal_;
    std::vector<Settings> channels_;
};

} // namespace fieldferry::kh105
