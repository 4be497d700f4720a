#include "agent/links/reply_assembler.hpp"

#include <algorithm>

namespace fieldferry::links {
namespace {

Bytes without_token(ByteView bytes, ByteView token) {
    Bytes rest;
    while (!bytes.empty()) {
        if (starts_with(bytes, token)) {
            bytes = bytes.subspan(token.size());
        } else {
            rest.push_back(bytes.front());
            bytes = bytes.subspan(1);
        }
    }
    return rest;
}

bool is_all_noise(ByteView bytes, const Noise& noise) {
    while (!bytes.empty()) {
        if (!noise.registration.empty() && starts_with(bytes, noise.registration)) {
            bytes = bytes.subspan(noise.registration.size());
        } else if (!noise.heartbeat.empty() && starts_with(bytes, noise.heartbeat)) {
            bytes = bytes.subspan(noise.heartbeat.size());
        } else {
            return false;
        }
    }
    return true;
}

} // namespace

bool starts_with(ByteView bytes, ByteView prefix) {
    return bytes.size() >= prefix.size() && std::equal(prefix.begin(), prefix.end(), bytes.begin());
}

bool is_padding(std::uint8_t byte) {
    return byte == 0x00 || byte == 0xFF;
}

void ReplyAssembler::begin(const Exchange& exchange, const Noise& noise) {
    exchange_ = &exchange;
    noise_ = noise;
    received_.clear();
    candidates_.assign(1, true);
    first_candidate_ = start_ = length_ = 0;
    state_ = State::silent;
    reason_.clear();
    reason_is_likely_ = echo_detected_ = false;
    echo_due_ = noise.echo && !exchange.request.empty();
}

ReplyAssembler::State ReplyAssembler::add(ByteView bytes) {
    const auto fitting = bytes.first(std::min(bytes.size(), capacity - received_.size()));
    received_.insert(received_.end(), fitting.begin(), fitting.end());
    if (state_ == State::complete) {
        return state_;
    }
    state_ = evaluate();
    if (!noise_.registration.empty() && starts_with(received_, noise_.registration)) {
        join_packets();
    }
    if (state_ != State::complete && received_.size() == capacity) {
        reason_ = "the peer sends data continuously, with no valid reply";
        state_ = State::corrupt;
    }
    return state_;
}

ReplyAssembler::State ReplyAssembler::evaluate() {
    const std::size_t end = received_.size();
    candidates_.resize(end + 1, false);
    std::size_t first_open = end;
    for (std::size_t offset = first_candidate_; offset < end; ++offset) {
        if (!candidates_[offset]) {
            continue;
        }
        const bool echo_was_due = echo_due_;
        candidates_[offset] = examine(offset);
        if (length_ > 0) {
            return State::complete;
        }
        if (echo_was_due && !echo_due_) {
            first_open = end;
        } else if (candidates_[offset]) {
            first_open = std::min(first_open, offset);
        }
    }
    first_candidate_ = first_open;
    if (candidates_[end]) {
        return State::silent;
    }
    return first_open < end ? State::partial : State::corrupt;
}

bool ReplyAssembler::examine(std::size_t offset) {
    if (is_padding(received_[offset])) {
        candidates_[offset + 1] = true;
    }
    const bool heartbeat = skip_token(offset, noise_.heartbeat);
    const bool registration = skip_token(offset, noise_.registration);
    const bool frame = echo_due_ ? look_for_echo(offset) : look_for_reply(offset);
    return heartbeat || registration || frame;
}

bool ReplyAssembler::skip_token(std::size_t offset, ByteView token) {
    const auto rest = received().subspan(offset);
    if (!token.empty() && starts_with(rest, token)) {
        candidates_[offset + token.size()] = true;
        return false;
    }
    return starts_with(token, rest);
}

bool ReplyAssembler::look_for_echo(std::size_t offset) {
    if (!starts_with(received().subspan(offset), exchange_->request)) {
        return starts_with(exchange_->request, received().subspan(offset));
    }
    // The echo of a write looks just like its reply, so all other candidates are dropped.
    std::fill(candidates_.begin(), candidates_.end(), false);
    candidates_[offset + exchange_->request.size()] = true;
    echo_due_ = false;
    return false;
}

bool ReplyAssembler::look_for_reply(std::size_t offset) {
    const auto rest = received().subspan(offset);
    Verdict verdict = exchange_->framer(rest);
    if (verdict.kind == Verdict::Kind::complete || verdict.kind == Verdict::Kind::skip) {
        if (verdict.length == 0 || verdict.length > rest.size()) {
            verdict = Verdict::garbled("the driver returned an invalid reply length");
        } else if (verdict.kind == Verdict::Kind::skip) {
            candidates_[offset + verdict.length] = true;
        } else {
            start_ = offset;
            length_ = verdict.length;
            return false;
        }
    }
    const ByteView request = exchange_->request;
    // Of all the candidates, report the error of the one that begins like the request.
    if (verdict.kind == Verdict::Kind::garbled && !reason_is_likely_) {
        reason_ = std::move(verdict.reason);
        reason_is_likely_ = starts_with(request, rest.first(1));
    }
    if (verdict.kind == Verdict::Kind::incomplete && !starts_with(rest, request)) {
        return true;
    }
    if (!noise_.echo && !request.empty() && starts_with(rest, request)) {
        echo_detected_ = true;
        reason_is_likely_ = false;
    }
    const bool maybe_echo = !noise_.echo && skip_token(offset, request);
    return maybe_echo || verdict.kind == Verdict::Kind::incomplete;
}

/// A DTU that sends its registration packet before each packet also does so in the middle of a
/// reply that it splits in two.
void ReplyAssembler::join_packets() {
    if (state_ == State::complete && is_all_noise(after(), noise_)) {
        return;
    }
    const Bytes joined = without_token(received_, noise_.registration);
    if (joined.size() + noise_.registration.size() == received_.size()) {
        return;
    }
    ReplyAssembler other;
    other.begin(*exchange_, {.echo = noise_.echo, .heartbeat = noise_.heartbeat});
    const State state = other.add(joined);
    if (state == State::complete) {
        *this = std::move(other);
    } else if (state == State::partial && state_ == State::corrupt) {
        state_ = State::partial;
    }
}

std::string ReplyAssembler::error_text() const {
    if (echo_due_) {
        return "no echo of the request was received, although the link has `echo: true`";
    }
    return state_ == State::partial || reason_.empty() ? "the reply is incomplete" : reason_;
}

} // namespace fieldferry::links
