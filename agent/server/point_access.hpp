#pragma once

#include <functional>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <span>

#include "agent/config/server_settings.hpp"
#include "agent/control/request.hpp"
#include "agent/polling/device_registry.hpp"
#include "agent/server/refusal_backoff.hpp"

namespace fieldferry::server {

struct PointWrite {
    const config::ServedPoint* point = nullptr;
    Value value; ///< in engineering units
};

/// One write request of a client.
struct ClientWrite {
    std::shared_ptr<const config::ServerSettings> server; ///< owns the points
    std::vector<PointWrite> points;
    Steady::time_point arrived;
    /// Called once, on any thread, perhaps before `write` returns. `commanded`: the gate was asked.
    std::function<void(const std::optional<Refusal>&, bool commanded)> on_end;
};

/// Reads and writes points for all servers, so that each knows what the others have just written.
/// It does no I/O, and never waits. Thread-safe. Create it with `make_shared`.
class PointAccess : public std::enable_shared_from_this<PointAccess> {
public:
    using Submit = std::function<void(control::Request, control::OnReply)>;
    using Now = std::function<Steady::time_point()>;

    PointAccess(const polling::DeviceRegistry& registry, Submit submit, Now now = Steady::now)
        : registry_(registry), submit_(std::move(submit)), now_(std::move(now)) {}

    /// As `DeviceRegistry::current`, but a value that was just written shows before its next poll.
    void read(const std::string& device, std::span<const std::string> points,
              std::span<polling::CurrentValue> values) const;

    /// Makes one command for the points that do not have their value yet. It first waits for
    /// earlier writes of the same points, since only their result shows which those are.
    void write(ClientWrite write);

    /// After a reload, which may have removed the causes.
    void forget_refusals();

private:
    /// The last command that may have changed a point.
    struct LastWrite {
        Steady::time_point began;
        Steady::time_point ended;
        std::optional<Value> value; ///< empty: unknown
    };
    struct OpenWrite {
        ClientWrite write;
        std::optional<Steady::time_point> began; ///< empty while it waits
        std::uint64_t hash = 0;
    };
    using Position = std::list<OpenWrite>::iterator;
    /// What must be called without the lock.
    using Calls = std::vector<std::function<void()>>;

    /// Applies the point's last write to its reading. False if the result may not be its value.
    bool apply_last_write(const std::string& device, const std::string& point,
                          polling::CurrentValue& value) const;
    void start_unblocked(Calls& calls);
    /// False if it has ended without a command.
    bool start(Position open, Calls& calls);
    void ended(Position open, const control::Reply& reply);

    const polling::DeviceRegistry& registry_;
    const Submit submit_;
    const Now now_;

    mutable std::mutex mutex_;
    std::list<OpenWrite> open_;                                           ///< in order of arrival
    std::map<std::string, std::map<std::string, LastWrite>> last_writes_; ///< by device and point
    RefusalBackoff backoff_;
};

} // namespace fieldferry::server
