#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <tuple>
#include <utility>

#include "agent/links/link.hpp"
#include "agent/scan/scan_order.hpp"

namespace fieldferry::scan {

/// Reply timeouts for pings and for probes.
struct ScanTimeouts {
    Duration ping{100};
    bool set_by_user = false; ///< then `ping` applies even to devices known to be slower
    Duration probe{1000};
};

/// What a driver found at a target.
struct ProbeResult {
    Finding finding;
    bool by_address = true; ///< false when the driver's requests were the same for any address
};

/// The channel that drivers probe through. It blocks all writes, and waits for only one timeout on
/// a request that several drivers send.
class Prober final : private Channel {
public:
    Prober(config::LinkSettings settings, ScanTimeouts timeouts, const std::atomic<bool>& stop);
    Prober(const Prober&) = delete;
    Prober& operator=(const Prober&) = delete;
    ~Prober() override = default;

    /// Whether anything answers the driver's first requests. The timeout is short, so a late reply
    /// to an earlier ping can give a false positive. Only `probe` identifies a device.
    bool ping(const Driver& driver, const ScanTarget& target);
    std::optional<ProbeResult> probe(const Driver& driver, const ScanTarget& target);

    /// Whether pings received bytes that were not a valid reply since the last call.
    bool take_unexpected_bytes() { return std::exchange(unexpected_bytes_, false); }
    [[nodiscard]] bool echo_detected() const { return echo_; }
    /// Why the link cannot be opened; empty while it can.
    [[nodiscard]] const std::string& failure() const { return failure_; }
    [[nodiscard]] bool halted() const { return stop_ || !failure_.empty(); }

private:
    /// Identifies a request: whether it is a ping, the baud rate, the format, and its bytes.
    using RequestKey = std::tuple<bool, int, std::string, std::string>;

    Result<Bytes> exchange(const Exchange& exchange) override;
    [[nodiscard]] int address() const override;
    std::uint16_t next_sequence() override { return link_->next_sequence(); }

    std::optional<Finding> run(const Driver& driver, const ScanTarget& target, bool pinging);
    [[nodiscard]] RequestKey request_key(const Exchange& exchange) const;
    Result<Bytes> send(const Exchange& exchange, Duration timeout);
    void make_link();
    void inspect_trace(const links::TraceEntry& entry);

    config::LinkSettings settings_;
    ScanTimeouts timeouts_;
    const std::atomic<bool>& stop_;
    std::unique_ptr<links::LinkFactory> factory_ = links::LinkFactory::create();
    std::unique_ptr<links::Link> link_;

    ScanTarget target_;
    bool pinging_ = false;
    bool answered_ = false;
    mutable bool address_asked_ = false;

    std::set<RequestKey> unanswered_;
    Steady::time_point late_replies_until_; ///< when a reply to a ping can no longer arrive
    Bytes last_sent_;
    bool unexpected_bytes_ = false;
    bool echo_ = false;
    std::string failure_;
};

} // namespace fieldferry::scan
