#pragma once

#include <functional>
#include <list>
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

/// Reads and writes points for all servers, so that their writes of one point stay in order.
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
    struct OpenWrite {
        ClientWrite write;
        bool submitted = false;
        std::uint64_t hash = 0;
    };
    using Position = std::list<OpenWrite>::iterator;
    /// What must be called without the lock.
    using Calls = std::vector<std::function<void()>>;

    void start_unblocked(Calls& calls);
    /// False if it has ended without a command.
    bool start(Position open, Calls& calls);
    void ended(Position open, const control::Reply& reply);

    const polling::DeviceRegistry& registry_;
    const Submit submit_;
    const Now now_;

    std::mutex mutex_;
    std::list<OpenWrite> open_; ///< in order of arrival
    RefusalBackoff backoff_;
};

} // namespace fieldferry::server
