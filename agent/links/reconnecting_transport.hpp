#pragma once

#include <string>

#include "agent/links/transport.hpp"

namespace fieldferry::links {

/// A transport that the agent opens. After a failure it backs off, for one second at most, and
/// returns the same error meanwhile.
class ReconnectingTransport : public Transport {
public:
    explicit ReconnectingTransport(const TransportContext& context) : context_(context) {}

    Result<void> open(Steady::time_point deadline) final;
    void close(const std::string& reason) final;
    void release(PeerHealth health) final;

protected:
    /// Returns the peer's name.
    virtual Result<std::string> connect(Steady::time_point deadline) = 0;
    virtual void disconnect() = 0;

    [[nodiscard]] const config::LinkSettings& settings() const { return context_.settings; }
    [[nodiscard]] const net::Waiter& waiter() const { return context_.waiter; }

private:
    void schedule_retry(Steady::time_point from);

    TransportContext context_;
    Steady::time_point retry_at_;
    Duration next_retry_delay_{0};
    std::string error_;
    std::string logged_;
};

} // namespace fieldferry::links
