#pragma once

#include <map>
#include <set>
#include <string>
#include <utility>

#include <fieldferry/modbus/range.hpp>
#include <fieldferry/modbus/server.hpp>

#include "tests/support/catch.hpp"

namespace fieldferry::test {

/// A Modbus TCP device with one memory for all tables, which records its requests.
class FakeUnit final : public Channel {
public:
    std::map<std::uint32_t, std::uint16_t> memory; ///< all else is 0
    std::set<std::uint32_t> missing;
    std::set<int> unsupported;         ///< functions
    std::uint8_t exception = 0;        ///< its answer to everything
    std::function<void()> after_reply; ///< can change its values

    /// Since the last call, as function:start+count: "3:10+2 6:10+1".
    std::string requests() { return std::exchange(log_, ""); }

    Result<Bytes> exchange(const Exchange& exchange) override {
        auto frame = modbus::unwrap(Framing::tcp, exchange.request).value_or(modbus::Frame{});
        const auto request = modbus::decode_request(frame.pdu).value();
        const std::uint8_t function = frame.pdu.front();
        CHECK((exchange.intent == Intent::write) == !request.values.empty());
        log_ += (log_.empty() ? "" : " ") + std::to_string(function) + ':' +
                std::to_string(request.start) + '+' + std::to_string(request.count);
        const std::uint8_t refusal = unsupported.contains(function) ? 1 : exception;
        frame.pdu = refusal != 0 ? modbus::exception_reply(function, refusal)
                                 : modbus::serve(frame.pdu, handlers());
        if (after_reply) {
            after_reply();
        }
        Bytes reply = modbus::wrap(Framing::tcp, frame);
        CHECK(exchange.framer(reply).kind == Verdict::Kind::complete);
        return reply;
    }
    [[nodiscard]] int address() const override { return 1; }
    std::uint16_t next_sequence() override { return ++sequence_; }

private:
    modbus::Handlers handlers() {
        return {[this](modbus::Table, std::uint16_t at) -> modbus::Served<std::uint16_t> {
                    if (missing.contains(at)) {
                        return modbus::refuse(modbus::illegal_address);
                    }
                    return memory[at];
                },
                [this](modbus::Table, std::uint16_t start, std::span<const std::uint16_t> values) {
                    for (std::uint32_t i = 0; i < values.size(); ++i) {
                        memory[start + i] = values[i];
                    }
                    return modbus::Served<void>{};
                }};
    }

    std::string log_;
    std::uint16_t sequence_ = 0;
};

} // namespace fieldferry::test
