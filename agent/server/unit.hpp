#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <mutex>

#include "agent/server/register_map.hpp"

namespace fieldferry::server {

/// The reply to one request.
struct Answer {
    std::uint8_t function = 0;
    std::atomic<bool> ready{false};
    Bytes pdu; ///< only once it is `ready`

    /// For when the client can wait no longer: a write that has not ended counts as failed.
    [[nodiscard]] Bytes pdu_or_failure() const {
        return ready ? pdu : modbus::exception_reply(function, modbus::device_failure);
    }
};

/// Called on any thread when an answer has become ready. It must not block, and may be called after
/// its session has gone.
using Wake = std::function<void()>;

struct UnitStatus {
    std::uint64_t requests = 0;
    std::uint64_t exceptions = 0;
    std::uint64_t commands = 0; ///< the writes that went to the gate
    std::uint64_t bad_frames = 0;
    bool polled = false; ///< it is a `controller`, and a client is polling
    std::optional<Refusal> last_refusal;
    Timestamp last_refusal_at;
};

/// One server as a Modbus unit: answers the PDUs of all its clients, whatever the framing. It does
/// no I/O. `answer` and `check_polling` are for one thread, the rest for any. Create it with
/// `make_shared`.
class Unit : public std::enable_shared_from_this<Unit> {
public:
    /// `on_polled` is told when `UnitStatus::polled` changes.
    Unit(std::shared_ptr<const config::ServerSettings> settings,
         std::shared_ptr<PointAccess> access, std::function<void(bool)> on_polled);

    void configure(std::shared_ptr<const config::ServerSettings> settings);
    [[nodiscard]] std::shared_ptr<const config::ServerSettings> settings() const;
    [[nodiscard]] UnitStatus status() const;

    /// A read is ready at once, and a write when its command has ended. The frame is for this unit
    /// if it has its address, 0 or 255.
    std::shared_ptr<const Answer> answer(const modbus::Frame& frame, Steady::time_point arrived,
                                         const Wake& wake);
    void count_bad_frame();

    /// Notices that polling has stopped. Call it after `configure`, after `answer`, and at the time
    /// that it returns.
    Steady::time_point check_polling(Steady::time_point now);

private:
    [[nodiscard]] std::shared_ptr<const RegisterMap> map() const;
    /// Empty for a write that has been started.
    OrRefusal<Bytes> serve(const modbus::Frame& frame, Steady::time_point arrived,
                           const std::shared_ptr<Answer>& answer, const Wake& wake);
    /// Records the writes, unless one of their points has since been given another value.
    OrRefusal<void> check_order(std::span<const PointWrite> writes, Steady::time_point arrived);
    void note_poll(const modbus::Frame& frame, Steady::time_point arrived);
    void complete(Answer& answer, OrRefusal<Bytes> pdu, bool commanded);

    const std::shared_ptr<PointAccess> access_;
    const std::function<void(bool)> on_polled_;
    std::optional<Steady::time_point> polled_at_;
    std::map<config::PointRef, std::pair<Steady::time_point, Value>> last_asked_;

    mutable std::mutex mutex_;
    std::shared_ptr<const RegisterMap> map_;
    UnitStatus status_;
};

} // namespace fieldferry::server
