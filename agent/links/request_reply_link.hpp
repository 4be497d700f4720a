#pragma once

#include <array>
#include <memory>
#include <utility>

#include "agent/base/net/waiter.hpp"
#include "agent/links/dead_connection_detector.hpp"
#include "agent/links/link.hpp"
#include "agent/links/link_monitor.hpp"
#include "agent/links/reply_assembler.hpp"
#include "agent/links/transport.hpp"

namespace fieldferry::links {

/// Sends a request and receives its reply, on every kind of link.
class RequestReplyLink final : public Link {
public:
    RequestReplyLink(config::LinkSettings settings, const MakeTransport& make_transport);

    Result<Bytes> exchange(const Exchange& exchange) override;
    [[nodiscard]] int address() const override { return target_.placement.address; }
    std::uint16_t next_sequence() override { return ++sequence_; }

    void set_target(const Target& target) override { target_ = target; }
    [[nodiscard]] std::uint64_t writes_sent() const override { return writes_sent_; }
    [[nodiscard]] Steady::time_point ready_at() const override;
    void keep_quiet_until(Steady::time_point time) override;
    Tracer trace(Tracer tracer) override { return std::exchange(tracer_, std::move(tracer)); }
    void interrupt() override { waiter_.interrupt(); }
    [[nodiscard]] LinkStatus status() const override { return monitor_.status(); }
    [[nodiscard]] std::vector<TraceEntry> recent_frames() const override {
        return monitor_.frames();
    }

private:
    /// How far an attempt got.
    struct Progress {
        bool reused = false; ///< the descriptor was open before
        bool sent = false;
        bool received = false;
        Steady::time_point deadline;
    };

    Result<Bytes> attempt(const Exchange& exchange, Progress& progress);
    Result<void> prepare(const Exchange& exchange);
    Result<void> wait_for_idle_line(const Exchange& exchange);
    Result<void> send(const Exchange& exchange, Progress& progress);
    Result<void> receive(const Exchange& exchange, Progress& progress);
    Result<Bytes> extract_reply(const Exchange& exchange);
    void guard_against_late_reply(const Exchange& exchange, Steady::time_point deadline);
    PeerHealth assess_peer(const Exchange& exchange, const Result<Bytes>& reply);

    /// Empty when nothing has arrived by `until`. The bytes stay valid until the next call.
    Result<ByteView> read_some(Steady::time_point until);
    tl::unexpected<Error> close_with_error(const std::string& reason);
    void record(TraceEntry::Kind kind, ByteView bytes);

    [[nodiscard]] bool is_serial() const { return settings_.kind == config::LinkKind::serial; }
    [[nodiscard]] Steady::duration wire_time(std::size_t characters) const;
    [[nodiscard]] Steady::duration frame_gap() const;
    [[nodiscard]] Steady::time_point send_by(const Exchange& exchange) const;

    const config::LinkSettings settings_;
    net::Waiter waiter_;
    LinkMonitor monitor_;
    std::unique_ptr<Transport> transport_;
    DeadConnectionDetector dead_connection_detector_;
    ReplyAssembler assembler_;
    std::array<std::uint8_t, 1024> chunk_{};
    Tracer tracer_;

    Target target_;
    std::uint16_t sequence_ = 0;
    std::uint64_t writes_sent_ = 0;
    Steady::time_point last_end_;    ///< of the last exchange that sent anything
    Steady::duration last_gap_{0};   ///< the silence that ends a frame at that exchange's rate
    Steady::time_point quiet_until_; ///< a late reply may come until then
    bool was_answered_ = false;      ///< the last request that was sent
    bool echo_detected_ = false;     ///< the last read was echoed, though `echo` is not set
    bool echo_logged_ = false;
};

} // namespace fieldferry::links
