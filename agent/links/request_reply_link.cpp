#include "agent/links/request_reply_link.hpp"

#include <algorithm>
#include <cerrno>

#include <unistd.h>

#include "agent/base/log.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"

namespace fieldferry::links {
namespace {

/// Long enough to retransmit one lost SYN.
constexpr Duration min_connect_timeout{3000};
/// USB adapters and modems deliver a frame in pieces. This much silence ends it.
constexpr Duration max_fragment_gap{50};
/// Fewer bytes than this, alone on the line, are a glitch: the reply may still come.
constexpr std::size_t min_frame_bytes = 4;
/// A reply gets time for this many characters on top of the timeout: the longest Modbus frame.
constexpr std::size_t max_frame_bytes = 520;

tl::unexpected<Error> link_stopped() {
    return fail(Fault::link_down, "the link is being closed");
}

tl::unexpected<Error> too_late_to_write() {
    return fail(Fault::timeout, "the link was not free in time, so the write was not sent");
}

} // namespace

RequestReplyLink::RequestReplyLink(config::LinkSettings settings,
                                   const MakeTransport& make_transport)
    : settings_(std::move(settings)), transport_(make_transport({settings_, waiter_, monitor_})),
      dead_connection_detector_(settings_.kind == config::LinkKind::listen) {
    target_.timeout = settings_.timeout;
}

Steady::time_point RequestReplyLink::ready_at() const {
    return std::max(quiet_until_, last_end_ + settings_.min_gap);
}

void RequestReplyLink::keep_quiet_until(Steady::time_point time) {
    quiet_until_ = time;
    last_end_ = std::min(time, Steady::now());
}

Result<Bytes> RequestReplyLink::exchange(const Exchange& exchange) {
    if (waiter_.interrupted()) {
        return link_stopped();
    }
    const auto start = Steady::now();
    const auto gap_passed = std::min(start, ready_at()) - last_end_;

    transport_->claim();
    Progress progress;
    auto reply = attempt(exchange, progress);
    // The peer may have closed the idle connection. Only a read can safely be sent again.
    const bool was_stale = !reply && reply.error().code.fault == Fault::link_down &&
                           progress.reused && !progress.received && !waiter_.interrupted();
    bool sent_twice = false;
    if (was_stale && (!progress.sent || exchange.intent == Intent::read)) {
        sent_twice = progress.sent;
        progress = {};
        reply = attempt(exchange, progress);
    }
    if (!progress.sent) {
        if (sent_twice) {
            guard_against_late_reply(exchange, Steady::now() + target_.timeout);
        }
        transport_->release(PeerHealth::untested);
        return reply;
    }
    // A DTU may have forwarded both requests, and then a second reply is on its way.
    if (!reply || (sent_twice && exchange.late_reply == LateReply::wait_out)) {
        guard_against_late_reply(exchange, progress.deadline);
    }
    was_answered_ = reply.has_value();
    transport_->release(assess_peer(exchange, reply));

    last_end_ = Steady::now();
    last_gap_ = frame_gap();
    monitor_.exchanged(reply ? std::nullopt : std::optional{reply.error().code.fault},
                       last_end_ - start + gap_passed);
    return reply;
}

Result<Bytes> RequestReplyLink::attempt(const Exchange& exchange, Progress& progress) {
    progress.reused = transport_->fd() >= 0;
    return prepare(exchange)
        .and_then([&] { return wait_for_idle_line(exchange); })
        .and_then([&] { return send(exchange, progress); })
        .and_then([&] { return receive(exchange, progress); })
        .and_then([&] { return extract_reply(exchange); });
}

Result<void> RequestReplyLink::prepare(const Exchange& exchange) {
    if (std::max(Steady::now(), ready_at()) > send_by(exchange)) {
        return too_late_to_write();
    }
    if (transport_->fd() < 0) {
        const auto deadline = Steady::now() + std::max(target_.timeout, min_connect_timeout);
        if (auto opened = transport_->open(std::min(deadline, send_by(exchange))); !opened) {
            return Steady::now() >= send_by(exchange) ? too_late_to_write() : opened;
        }
        dead_connection_detector_.connected();
    }
    if (auto set = transport_->set_line(target_.placement.line); !set) {
        return close_with_error(set.error().message);
    }
    return {};
}

/// Waits for the required gaps, and discards everything received since the last exchange.
Result<void> RequestReplyLink::wait_for_idle_line(const Exchange& exchange) {
    const auto start = Steady::now();
    const auto gap = std::max(last_gap_, frame_gap()) + exchange.gap;
    const bool frame_may_be_arriving = is_serial() || start < quiet_until_;
    auto send_at = std::max(ready_at(), last_end_ + gap);
    // A read with a transaction ID cannot accept an old reply, so there is no need to check for
    // one.
    if (settings_.kind == config::LinkKind::tcp && exchange.intent == Intent::read &&
        exchange.late_reply == LateReply::numbered && send_at <= start && was_answered_) {
        return {};
    }
    const auto give_up_at = std::max(start, send_at) + target_.timeout + wire_time(max_frame_bytes);
    while (send_at <= send_by(exchange)) {
        const auto stale = read_some(send_at);
        if (!stale) {
            return fail(stale.error());
        }
        if (stale->empty()) {
            return Steady::now() <= send_by(exchange) ? Result<void>{} : too_late_to_write();
        }
        record(TraceEntry::Kind::discarded, *stale);
        const auto now = Steady::now();
        if (now > give_up_at) {
            return fail(Fault::bad_frame, "the line is never idle, so nothing was sent; check for "
                                          "another master on the bus, and for swapped wires");
        }
        if (frame_may_be_arriving) {
            const bool padding = stale->size() < min_frame_bytes &&
                                 std::all_of(stale->begin(), stale->end(), is_padding);
            send_at = std::max(send_at, now + gap + (padding ? Duration{0} : max_fragment_gap));
        }
    }
    return too_late_to_write();
}

Result<void> RequestReplyLink::send(const Exchange& exchange, Progress& progress) {
    progress.deadline = Steady::now() + wire_time(exchange.request.size()) + target_.timeout;
    for (ByteView rest = exchange.request; !rest.empty();) {
        const ssize_t count = transport_->write(rest);
        if (count > 0) {
            rest = rest.subspan(static_cast<std::size_t>(count));
            const bool first = !std::exchange(progress.sent, true);
            writes_sent_ += first && exchange.intent == Intent::write ? 1 : 0;
        } else if (errno != EAGAIN && errno != EINTR) {
            return close_with_error("cannot send: " + errno_text(errno));
        } else if (waiter_.writable(transport_->fd(),
                                    std::min(progress.deadline, send_by(exchange))) !=
                   net::Waited::ready) {
            return close_with_error("cannot send: the peer does not accept data");
        }
    }
    progress.sent = true;
    record(TraceEntry::Kind::sent, exchange.request);
    return {};
}

Result<void> RequestReplyLink::receive(const Exchange& exchange, Progress& progress) {
    // An adapter that echoed the last read also echoes this write, and that echo looks like the
    // reply.
    const Noise noise{settings_.echo || (echo_detected_ && exchange.intent == Intent::write),
                      settings_.heartbeat, settings_.identity};
    assembler_.begin(exchange, noise);
    const auto first_deadline = progress.deadline;
    while (assembler_.state() != ReplyAssembler::State::complete) {
        const bool corrupt = assembler_.state() == ReplyAssembler::State::corrupt;
        const auto silence = Steady::now() + max_fragment_gap + frame_gap();
        const auto bytes =
            read_some(corrupt ? std::min(silence, progress.deadline) : progress.deadline);
        if (!bytes) {
            record(TraceEntry::Kind::discarded, assembler_.received());
            return fail(bytes.error());
        }
        if (!bytes->empty()) {
            progress.received = assembler_.add(*bytes) != ReplyAssembler::State::silent;
            progress.deadline =
                first_deadline + wire_time(std::min(assembler_.received().size(), max_frame_bytes));
        } else if (corrupt && assembler_.received().size() < min_frame_bytes && !noise.echo) {
            // Report the glitch as the error only if nothing else arrives.
            const auto more = read_some(progress.deadline);
            if (!more || more->empty()) {
                break;
            }
            record(TraceEntry::Kind::discarded, assembler_.received());
            assembler_.begin(exchange, noise);
            assembler_.add(*more);
        } else {
            break;
        }
        if (Steady::now() > progress.deadline) {
            break;
        }
    }
    return {};
}

Result<Bytes> RequestReplyLink::extract_reply(const Exchange& exchange) {
    const bool complete = assembler_.state() == ReplyAssembler::State::complete;
    if (exchange.intent == Intent::read && (complete || assembler_.echo_detected())) {
        echo_detected_ = assembler_.echo_detected();
    }
    if (assembler_.echo_detected() && !std::exchange(echo_logged_, true)) {
        log::warning("link {}: requests are echoed back; if the adapter has local echo, set `echo: "
                     "true` on the link",
                     settings_.name);
    }
    if (complete) {
        const ByteView reply = assembler_.reply();
        record(TraceEntry::Kind::discarded, assembler_.before());
        record(TraceEntry::Kind::received, reply);
        record(TraceEntry::Kind::discarded, assembler_.after());
        return Bytes(reply.begin(), reply.end());
    }
    record(TraceEntry::Kind::discarded, assembler_.received());
    if (assembler_.state() == ReplyAssembler::State::silent) {
        return fail(Fault::timeout, "no reply within " + format_duration(target_.timeout));
    }
    return fail(Fault::bad_frame, fmt::format("{} (received {})", assembler_.error_text(),
                                              quote_bytes(assembler_.received())));
}

/// Also after corrupt bytes: they may have been noise, and the real reply may still arrive.
void RequestReplyLink::guard_against_late_reply(const Exchange& exchange,
                                                Steady::time_point deadline) {
    const bool open = transport_->fd() >= 0;
    if (exchange.late_reply == LateReply::reconnect && !is_serial()) {
        if (open) {
            transport_->close("closed after a missed reply, so that it cannot arrive late");
        }
    } else if (exchange.late_reply != LateReply::numbered) {
        // Even if the connection is gone: a serial server passes the reply to the next one.
        quiet_until_ = deadline + std::max(target_.timeout, exchange.slowest_reply) +
                       std::min(target_.timeout / 4, max_fragment_gap);
    }
}

PeerHealth RequestReplyLink::assess_peer(const Exchange& exchange, const Result<Bytes>& reply) {
    if (reply) {
        dead_connection_detector_.answered(address());
        return PeerHealth::answered;
    }
    if (reply.error().code.fault == Fault::link_down) {
        return PeerHealth::untested;
    }
    const bool is_dead = dead_connection_detector_.failed(address());
    if (transport_->fd() >= 0 && is_dead && transport_->reopening_may_help()) {
        // A device that is just offline has already been logged.
        const auto level =
            dead_connection_detector_.ever_answered() || settings_.kind == config::LinkKind::listen
                ? log::Level::warning
                : log::Level::debug;
        const auto peer = monitor_.status().peer;
        const auto sent = quote_bytes(assembler_.received());
        log::write(level, "link {}: closing {} because no device answers; it last sent {}",
                   fmt::make_format_args(settings_.name, peer, sent));
        transport_->close("closed because no device answered");
    } else if (exchange.intent == Intent::write && transport_->has_unsent()) {
        transport_->close("closed so that a write cannot arrive late");
    }
    return dead_connection_detector_.any_device_answers() ? PeerHealth::partly_answering
                                                          : PeerHealth::silent;
}

Result<ByteView> RequestReplyLink::read_some(Steady::time_point until) {
    // The kernel rounds a read's wait up to its ticks, so the deadline must be well beyond it.
    const Duration read_wait = transport_->read_wait();
    bool read_first =
        read_wait > Duration{0} && Steady::now() + 2 * read_wait < until && !waiter_.interrupted();
    while (true) {
        const net::Waited waited = std::exchange(read_first, false)
                                       ? net::Waited::ready
                                       : waiter_.readable(transport_->fd(), until);
        if (waited != net::Waited::ready) {
            return waited == net::Waited::timed_out ? Result<ByteView>{} : link_stopped();
        }
        const ssize_t count = ::read(transport_->fd(), chunk_.data(), chunk_.size());
        if (count > 0) {
            return ByteView{chunk_}.first(static_cast<std::size_t>(count));
        }
        if (count < 0 && (errno == EAGAIN || errno == EINTR)) {
            if (Steady::now() >= until) {
                return ByteView{};
            }
        } else if (is_serial()) {
            return close_with_error(settings_.path +
                                    " has disappeared; check that the adapter is plugged in");
        } else {
            return close_with_error(count == 0 ? "the peer closed the connection"
                                               : "the connection was lost: " + errno_text(errno));
        }
    }
}

tl::unexpected<Error> RequestReplyLink::close_with_error(const std::string& reason) {
    transport_->close(reason);
    return fail(Fault::link_down, reason);
}

void RequestReplyLink::record(TraceEntry::Kind kind, ByteView bytes) {
    if (bytes.empty()) {
        return;
    }
    monitor_.record(kind, bytes);
    if (tracer_) {
        tracer_({wall_clock(), kind, Bytes(bytes.begin(), bytes.end())});
    }
}

Steady::duration RequestReplyLink::wire_time(std::size_t characters) const {
    return is_serial() ? time_on_wire(target_.placement.line, static_cast<double>(characters))
                       : Steady::duration{0};
}

/// 3.5 characters, and above 19200 baud the fixed 1.75 ms of the Modbus standard.
Steady::duration RequestReplyLink::frame_gap() const {
    return is_serial() ? std::max(time_on_wire(target_.placement.line, 3.5),
                                  std::chrono::microseconds{1750})
                       : Steady::duration{0};
}

Steady::time_point RequestReplyLink::send_by(const Exchange& exchange) const {
    return exchange.intent == Intent::write ? target_.write_by : Steady::time_point::max();
}

} // namespace fieldferry::links
