#include "drivers/kl-m4603/simulator.hpp"

#include "drivers/kl-m4603/codec.hpp"

namespace fieldferry::kl_m4603 {

SimulatedModule::SimulatedModule(Placement placement, Signal signal)
    : placement_(placement), signal_(std::move(signal)) {
    if (!signal_) {
        signal_ = [seed = static_cast<unsigned>(placement.address)](Duration uptime) {
            return wander_bits(input_count, uptime, seed);
        };
    }
}

std::optional<Bytes> SimulatedModule::answer(ByteView received, Duration uptime) {
    const std::optional<std::string_view> text = from_line(received);
    if (!text) {
        return std::nullopt;
    }
    const int address = placement_.address;
    if (*text == version_request(address)) {
        return to_line("KLM-4603 WA200-H200-S200-T4-0111");
    }
    if (*text == state_request(address)) {
        return to_line(state_reply({signal_(uptime), relays_}));
    }
    if (const auto relays = static_cast<unsigned>(text->back() & 0xF);
        *text == relays_request(address, relays)) {
        relays_ = relays;
        return to_line(done_reply(address));
    }
    return std::nullopt;
}

} // namespace fieldferry::kl_m4603
