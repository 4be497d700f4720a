#include "agent/server/tcp_session.hpp"

namespace fieldferry::server {
namespace {

constexpr std::size_t header_size = 6; ///< transaction, protocol and length
constexpr std::size_t max_length = 254;
constexpr std::size_t max_pipelined = 32;

} // namespace

void TcpSession::receive(ByteView bytes, Steady::time_point now) {
    if (input_ended_) {
        return;
    }
    partial_.insert(partial_.end(), bytes.begin(), bytes.end());
    ByteView rest{partial_};
    while (rest.size() >= header_size) {
        const std::size_t length = word_at(rest, 4);
        if (word_at(rest, 2) != 0 || length < 2 || length > max_length) {
            // A stream has nothing to resynchronise on.
            unit_.count_bad_frame();
            input_ended_ = true;
            break;
        }
        const std::size_t size = std::min(header_size + length, rest.size());
        auto frame = modbus::unwrap(Framing::tcp, rest.first(size));
        if (!frame) {
            break;
        }
        requests_.push_back({std::move(*frame), now});
        rest = rest.subspan(size);
    }
    partial_.erase(partial_.begin(), partial_.end() - static_cast<std::ptrdiff_t>(rest.size()));
}

bool TcpSession::wants_input() const {
    return !input_ended_ && requests_.size() < max_pipelined;
}

bool TcpSession::has_work() const {
    return answer_ ? answer_->ready.load() : !requests_.empty();
}

Bytes TcpSession::take_reply() {
    if (!answer_ && !requests_.empty()) {
        answer_ = unit_.answer(requests_.front().frame, requests_.front().at, wake_);
    }
    return answer_ && answer_->ready ? take_last_reply() : Bytes{};
}

Bytes TcpSession::take_last_reply() {
    if (!answer_) {
        return {};
    }
    modbus::Frame reply = std::move(requests_.front().frame);
    requests_.pop_front();
    reply.pdu = std::exchange(answer_, nullptr)->pdu_or_failure();
    return modbus::wrap(Framing::tcp, reply);
}

} // namespace fieldferry::server
