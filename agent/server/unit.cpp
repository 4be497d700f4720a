#include "agent/server/unit.hpp"

#include <fmt/core.h>

namespace fieldferry::server {
namespace {

/// The reply to a request that succeeds, with the words that it reads.
Bytes normal_reply(ByteView pdu, const modbus::Range& range, modbus::WordView words) {
    return modbus::serve(
        pdu, {.read = [&](modbus::Table, std::uint16_t address) -> modbus::Served<std::uint16_t> {
                  return words[address - range.begin];
              },
              .write = [](auto&&...) { return modbus::Served<void>{}; }});
}

} // namespace

Unit::Unit(std::shared_ptr<const config::ServerSettings> settings,
           std::shared_ptr<PointAccess> access, std::function<void(bool)> on_polled)
    : access_(std::move(access)), on_polled_(std::move(on_polled)),
      map_(std::make_shared<const RegisterMap>(std::move(settings))) {}

void Unit::configure(std::shared_ptr<const config::ServerSettings> settings) {
    auto next = std::make_shared<const RegisterMap>(std::move(settings));
    const std::lock_guard lock(mutex_);
    map_.swap(next);
}

std::shared_ptr<const RegisterMap> Unit::map() const {
    const std::lock_guard lock(mutex_);
    return map_;
}

std::shared_ptr<const config::ServerSettings> Unit::settings() const {
    return map()->settings();
}

UnitStatus Unit::status() const {
    const std::lock_guard lock(mutex_);
    return status_;
}

void Unit::count_bad_frame() {
    const std::lock_guard lock(mutex_);
    ++status_.bad_frames;
}

std::shared_ptr<const Answer> Unit::answer(const modbus::Frame& frame, Steady::time_point arrived,
                                           const Wake& wake) {
    auto answer = std::make_shared<Answer>();
    answer->function = frame.pdu.front();
    if (auto pdu = serve(frame, arrived, answer, wake); !pdu || !pdu->empty()) {
        complete(*answer, std::move(pdu), false);
    }
    return answer;
}

OrRefusal<Bytes> Unit::serve(const modbus::Frame& frame, Steady::time_point arrived,
                             const std::shared_ptr<Answer>& answer, const Wake& wake) {
    const auto registers = map();
    const std::uint8_t address = registers->settings()->address;
    if (frame.unit != address && frame.unit != 0 && frame.unit != 255) {
        return refuse(gateway_path_unavailable,
                      fmt::format("a request is for unit {}, but the server's `address` is {}",
                                  frame.unit, address));
    }
    const auto request = modbus::decode_request(frame.pdu);
    if (!request) {
        return refuse(request.error(),
                      fmt::format("a request with function {} is {}", frame.pdu.front(),
                                  request.error() == modbus::illegal_function ? "not supported"
                                                                              : "malformed"));
    }
    const modbus::Range range{request->table, request->start,
                              std::uint32_t{request->start} + request->count};
    // A client that asks for addresses that do not exist controls nothing.
    const auto note_unless_unmapped = [&](const auto& result) {
        if (result || result.error().exception != modbus::illegal_address) {
            note_poll(frame, arrived);
        }
    };
    if (request->values.empty()) {
        const auto words = registers->read(range, *access_);
        note_unless_unmapped(words);
        return words.map([&](const auto& read) { return normal_reply(frame.pdu, range, read); });
    }
    auto points = registers->decode_write(range, request->values);
    note_unless_unmapped(points); // first, so that a failsafe has ended when the command arrives
    if (!points) {
        return tl::unexpected(std::move(points.error()));
    }
    if (const auto in_order = check_order(*points, arrived); !in_order) {
        return tl::unexpected(in_order.error());
    }
    access_->write(
        {registers->settings(), std::move(*points), arrived,
         [self = shared_from_this(), answer, wake, done = normal_reply(frame.pdu, range, {})](
             const std::optional<Refusal>& refusal, bool commanded) {
             self->complete(*answer, refusal ? OrRefusal<Bytes>{tl::unexpect, *refusal} : done,
                            commanded);
             wake();
         }});
    return Bytes{};
}

OrRefusal<void> Unit::check_order(std::span<const PointWrite> writes, Steady::time_point arrived) {
    // A panel that gave up on a connection may have left requests queued there.
    for (const PointWrite& write : writes) {
        const auto last = last_asked_.find(write.point->ref);
        if (last != last_asked_.end() && last->second.first > arrived &&
            !same_value(last->second.second, write.value)) {
            return refuse(modbus::device_failure,
                          to_string(write.point->ref) + ": a later write replaced a queued one");
        }
    }
    for (const PointWrite& write : writes) {
        auto& last = last_asked_[write.point->ref];
        last = {std::max(last.first, arrived), write.value};
    }
    return {};
}

void Unit::complete(Answer& answer, OrRefusal<Bytes> pdu, bool commanded) {
    answer.pdu =
        pdu ? std::move(*pdu) : modbus::exception_reply(answer.function, pdu.error().exception);
    const std::lock_guard lock(mutex_);
    ++status_.requests;
    status_.commands += commanded ? 1 : 0;
    if (!pdu) {
        ++status_.exceptions;
        status_.last_refusal = std::move(pdu.error());
        status_.last_refusal_at = wall_clock();
    }
    answer.ready = true;
}

void Unit::note_poll(const modbus::Frame& frame, Steady::time_point arrived) {
    const bool is_broadcast = frame.unit == 0 && settings()->is_serial();
    if (!is_broadcast) {
        polled_at_ = std::max(polled_at_.value_or(arrived), arrived);
        check_polling(arrived);
    }
}

Steady::time_point Unit::check_polling(Steady::time_point now) {
    std::unique_lock lock(mutex_);
    const config::ServerSettings& server = *map_->settings();
    const auto until = polled_at_ ? *polled_at_ + server.controller_timeout : now;
    const bool polled = server.controller && now < until;
    if (std::exchange(status_.polled, polled) != polled) {
        lock.unlock();
        on_polled_(polled);
    }
    return polled ? until : never;
}

} // namespace fieldferry::server
