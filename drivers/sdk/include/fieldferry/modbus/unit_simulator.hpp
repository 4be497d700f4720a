#pragma once

#include <fieldferry/modbus/server.hpp>
#include <fieldferry/simulator.hpp>

namespace fieldferry::modbus {

/// A simulated device that answers standard frames at one address.
class UnitSimulator : public Simulator {
public:
    UnitSimulator(Framing framing, Placement placement)
        : framing_(framing), placement_(placement) {}

    std::optional<Bytes> answer(ByteView heard, Duration uptime) override;
    [[nodiscard]] Placement placement() const override { return placement_; }

protected:
    /// As in `Handlers`.
    virtual Served<std::uint16_t> read(Table table, std::uint16_t address, Duration uptime) = 0;
    virtual Served<void> write(Table table, std::uint16_t start,
                               std::span<const std::uint16_t> values) = 0;

    /// The reply's PDU. Override it to add a function, or to remove one.
    virtual Bytes respond(ByteView pdu, Duration uptime);

    /// The current reply still comes from the old address.
    void move_to(Placement placement) { placement_ = placement; }

private:
    Framing framing_;
    Placement placement_;
};

} // namespace fieldferry::modbus
