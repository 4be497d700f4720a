#pragma once

#include <optional>

#include <fieldferry/bytes.hpp>
#include <fieldferry/line.hpp>
#include <fieldferry/time.hpp>

namespace fieldferry {

/// A simulated device, for `fieldferry simulate`.
class Simulator {
public:
    virtual ~Simulator() = default;

    /// `heard` is all that the line has carried since the last reply or silence. Returns the reply
    /// when that is one whole request to this device, and nothing for a part, a corrupt frame or
    /// another device's. Values change with `uptime`, the time since the simulation began.
    virtual std::optional<Bytes> answer(ByteView heard, Duration uptime) = 0;

    /// Where it listens now. On a serial line it receives nothing at another baud rate.
    [[nodiscard]] virtual Placement placement() const = 0;
};

/// A plausible process value: varies smoothly between `low` and `high`, differently for each seed.
double wander(double low, double high, Duration uptime, unsigned seed);

/// `count` switches, the first in the lowest bit, that each change a few times a minute.
unsigned wander_bits(unsigned count, Duration uptime, unsigned seed);

} // namespace fieldferry
