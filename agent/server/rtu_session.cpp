#include "agent/server/rtu_session.hpp"

#include <algorithm>

namespace fieldferry::server {
namespace {

constexpr std::size_t max_rtu_frame = 256;
constexpr std::size_t min_rtu_frame = 4;
constexpr std::uint8_t broadcast = 0;
/// Bytes that are this far apart do not belong to one frame, whatever the adapter does.
constexpr Duration longest_delay{500};

bool is_read(std::uint8_t function) {
    return function >= 1 && function <= 4;
}

bool is_write(std::uint8_t function) {
    return function == 5 || function == 6 || function == 15 || function == 16;
}

bool is_exception(std::uint8_t function) {
    return function >= 0x80;
}

// For both: `bytes` has at least `min_rtu_frame`. The size is 0 if it cannot be told.

std::size_t request_size(ByteView bytes) {
    if (bytes[1] == 15 || bytes[1] == 16) {
        return bytes.size() > 6 ? 9U + bytes[6] : 0;
    }
    return is_read(bytes[1]) || is_write(bytes[1]) ? 8 : 0;
}

std::size_t reply_size(ByteView bytes) {
    if (is_read(bytes[1])) {
        return 5U + bytes[2];
    }
    return is_exception(bytes[1]) ? 5 : is_write(bytes[1]) ? 8 : 0;
}

bool starts_with_frame(ByteView bytes, std::size_t size) {
    return size > 0 && size <= bytes.size() && modbus::crc16(bytes.first(size)) == 0;
}

/// The pause that the standard requires between frames.
Steady::duration frame_gap(const LineSettings& line) {
    return std::max(time_on_wire(line, 3.5), std::chrono::microseconds{1750});
}

/// Longer than a UART's FIFO and a USB adapter hold bytes back.
Steady::duration long_silence(const LineSettings& line) {
    return time_on_wire(line, 16) + Duration{20};
}

} // namespace

RtuSession::RtuSession(Unit& unit, Wake wake)
    : unit_(unit), wake_(std::move(wake)), line_(unit.settings()->line),
      has_echo_(unit.settings()->port.echo) {}

void RtuSession::receive(ByteView bytes, Steady::time_point now) {
    if (now > echo_by_) {
        echo_.clear();
    }
    bytes = without_echo(bytes);
    if (bytes.empty()) {
        return;
    }
    if (now > heard_at_ + long_silence(line_) + longest_delay) {
        discard(heard_.size());
    }
    heard_at_ = now;
    heard_.insert(heard_.end(), bytes.begin(), bytes.end());
    const std::uint8_t address = unit_.settings()->address;
    while (const std::size_t size = take_frame(address)) {
        heard_.erase(heard_.begin(), heard_.begin() + static_cast<std::ptrdiff_t>(size));
    }
    if (heard_.size() > 2 * max_rtu_frame) {
        discard(heard_.size() - max_rtu_frame);
    }
    resynchronise_at_ = heard_.empty() ? never : now + long_silence(line_);
}

ByteView RtuSession::without_echo(ByteView bytes) {
    const std::size_t count = std::min(bytes.size(), echo_.size());
    const auto end = echo_.begin() + static_cast<std::ptrdiff_t>(count);
    if (!std::equal(echo_.begin(), end, bytes.begin())) {
        echo_.clear();
        return bytes;
    }
    echo_.erase(echo_.begin(), end);
    return bytes.subspan(count);
}

std::size_t RtuSession::take_frame(std::uint8_t address) {
    if (heard_.size() < min_rtu_frame) {
        return 0;
    }
    if (const std::size_t size = request_size(heard_); starts_with_frame(heard_, size)) {
        handle(ByteView{heard_}.first(size), address);
        return size;
    }
    // The start of a request for this unit may look like a whole reply.
    const std::size_t size =
        heard_[0] != address && heard_[0] != broadcast ? reply_size(heard_) : 0;
    return starts_with_frame(heard_, size) ? size : 0;
}

void RtuSession::resynchronise() {
    const std::uint8_t address = unit_.settings()->address;
    for (std::size_t start = 0; start + min_rtu_frame <= heard_.size(); ++start) {
        const ByteView rest = ByteView{heard_}.subspan(start);
        const bool is_other_function =
            !is_read(rest[1]) && !is_write(rest[1]) && !is_exception(rest[1]);
        if ((request_size(rest) == rest.size() || (start == 0 && is_other_function)) &&
            starts_with_frame(rest, rest.size())) {
            handle(rest, address);
            discard(start);
            heard_.clear();
            return;
        }
    }
}

void RtuSession::discard(std::size_t count) {
    if (count > 0) {
        unit_.count_bad_frame();
        heard_.erase(heard_.begin(), heard_.begin() + static_cast<std::ptrdiff_t>(count));
    }
}

void RtuSession::handle(ByteView request, std::uint8_t address) {
    // The master has stopped waiting for an earlier reply, which would now collide or mislead.
    answer_.reset();
    const auto frame = modbus::unwrap(Framing::rtu, request);
    if (frame && frame->unit == address) {
        answer_ = unit_.answer(*frame, heard_at_, wake_);
        answer_from_ = address;
    } else if (frame && frame->unit == broadcast && is_write(frame->pdu.front())) {
        unit_.answer(*frame, heard_at_, wake_);
    }
}

Steady::time_point RtuSession::due() const {
    if (!answer_ || !answer_->ready) {
        return resynchronise_at_;
    }
    // While bytes wait, the master may be in the middle of its next request.
    return resynchronise_at_ != never ? resynchronise_at_ : heard_at_ + frame_gap(line_);
}

Bytes RtuSession::take_reply(Steady::time_point now) {
    if (now >= resynchronise_at_) {
        resynchronise_at_ = never;
        resynchronise();
    }
    if (!answer_ || !answer_->ready || now < due()) {
        return {};
    }
    discard(heard_.size());
    Bytes reply = take_last_reply();
    if (has_echo_) {
        echo_ = reply;
        echo_by_ = now + time_on_wire(line_, static_cast<double>(reply.size())) + longest_delay;
    }
    return reply;
}

Bytes RtuSession::take_last_reply() {
    const auto answer = std::exchange(answer_, nullptr);
    return answer ? modbus::wrap(Framing::rtu, {answer_from_, answer->pdu_or_failure()}) : Bytes{};
}

} // namespace fieldferry::server
