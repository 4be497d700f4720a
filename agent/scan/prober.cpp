#include "agent/scan/prober.hpp"

#include <algorithm>
#include <thread>

#include "agent/links/reply_assembler.hpp"

namespace fieldferry::scan {
namespace {

// A server that accepts one client at a time needs a moment to notice a disconnect.
constexpr int reconnections = 5;
constexpr Duration reconnection_pause{300};

} // namespace

Prober::Prober(config::LinkSettings settings, ScanTimeouts timeouts, const std::atomic<bool>& stop)
    : settings_(std::move(settings)), timeouts_(timeouts), stop_(stop) {
    make_link();
}

bool Prober::ping(const Driver& driver, const ScanTarget& target) {
    run(driver, target, true);
    return answered_;
}

std::optional<ProbeResult> Prober::probe(const Driver& driver, const ScanTarget& target) {
    // Some replies contain no address, so wait until no late reply to a ping can arrive.
    std::this_thread::sleep_until(late_replies_until_);
    auto finding = run(driver, target, false);
    if (!finding || halted()) { // an interrupted probe may have counted wrongly
        return std::nullopt;
    }
    return ProbeResult{std::move(*finding), address_asked_};
}

std::optional<Finding> Prober::run(const Driver& driver, const ScanTarget& target, bool pinging) {
    target_ = target;
    pinging_ = pinging;
    answered_ = address_asked_ = false;
    return driver.probe(*this, target.mode.framing);
}

int Prober::address() const {
    address_asked_ = true;
    return target_.address;
}

Prober::RequestKey Prober::request_key(const Exchange& exchange) const {
    // Modbus TCP requests that differ only in the transaction ID count as the same request.
    const bool numbered =
        target_.mode.framing == Framing::tcp && exchange.late_reply == LateReply::numbered;
    std::string request{as_text(exchange.request)};
    request.erase(0, numbered ? 2 : 0);
    return {pinging_, target_.mode.line.baud, to_string(target_.mode.line.format),
            std::move(request)};
}

Result<Bytes> Prober::exchange(const Exchange& exchange) {
    if (exchange.intent == Intent::write) {
        return fail(Fault::bad_value, "a scan must not write");
    }
    if (halted() || (pinging_ && answered_)) {
        return fail(Fault::link_down, "the scan sends no more requests");
    }
    RequestKey key = request_key(exchange);
    if (unanswered_.contains(key)) {
        return fail(Fault::timeout, "no reply");
    }
    const Duration ping_timeout =
        timeouts_.set_by_user ? timeouts_.ping : std::max(timeouts_.ping, exchange.slowest_reply);
    const auto start = Steady::now();
    auto reply = send(exchange, pinging_ ? ping_timeout : timeouts_.probe);
    if (reply) {
        answered_ = true;
    } else {
        unanswered_.insert(std::move(key));
        late_replies_until_ =
            std::max(late_replies_until_, start + ping_timeout + exchange.slowest_reply);
    }
    return reply;
}

Result<Bytes> Prober::send(const Exchange& exchange, Duration timeout) {
    Exchange quick = exchange;
    // On a serial line, waiting for late replies would double the scan time. On a network, a server
    // that expects another framing must never parse two joined reads as a write.
    const bool serial = settings_.kind == config::LinkKind::serial;
    quick.late_reply = serial ? LateReply::numbered : LateReply::reconnect;
    const bool has_worked = !last_sent_.empty();
    for (int left = has_worked ? reconnections : 0;; --left) {
        link_->set_target({{target_.address, target_.mode.line}, timeout});
        const std::uint64_t before = link_->status().exchanges;
        auto reply = link_->exchange(quick);
        if (reply || reply.error().code.fault != Fault::link_down) {
            return reply;
        }
        const bool sent = link_->status().exchanges != before;
        make_link(); // the old link would wait before it reconnects
        if (sent) {
            return fail(Fault::timeout, "the peer closed the connection");
        }
        if (left == 0 || stop_) {
            failure_ = reply.error().message;
            return reply;
        }
        std::this_thread::sleep_for(reconnection_pause);
    }
}

void Prober::make_link() {
    link_ = factory_->make(settings_);
    link_->trace([this](const links::TraceEntry& entry) { inspect_trace(entry); });
}

void Prober::inspect_trace(const links::TraceEntry& entry) {
    if (entry.kind == links::TraceEntry::Kind::sent) {
        last_sent_ = entry.bytes;
    } else if (entry.kind == links::TraceEntry::Kind::discarded) {
        std::string rest{as_text(entry.bytes)};
        const std::size_t echo = rest.find(as_text(last_sent_));
        if (echo != std::string::npos && !last_sent_.empty()) {
            rest.erase(echo, last_sent_.size());
            echo_ = true;
        }
        unexpected_bytes_ =
            unexpected_bytes_ || (pinging_ && !std::ranges::all_of(rest, links::is_padding));
    }
}

} // namespace fieldferry::scan
