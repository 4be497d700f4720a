#pragma once

#include <atomic>
#include <filesystem>
#include <list>
#include <memory>
#include <thread>

#include "agent/api/api.hpp"
#include "agent/base/fd.hpp"

// The API over a Unix socket in `data_dir`, with one request per connection. The protocol is
// internal to this program.
namespace fieldferry::app {

/// In `data_dir`, while an agent runs.
inline constexpr const char* socket_name = "agent.sock";

/// Accessible to the agent's user and group. The caller holds the folder's lock.
class LocalServer {
public:
    /// If the socket cannot be created, it only logs an error: the agent works without it.
    LocalServer(const std::filesystem::path& data_dir, api::Api& api);
    /// Waits for the requests in progress.
    ~LocalServer();
    LocalServer(const LocalServer&) = delete;
    LocalServer& operator=(const LocalServer&) = delete;

private:
    struct Connection {
        Fd socket;
        std::atomic<bool> done{false};
        std::jthread thread;
    };

    void accept_connections();
    void serve(Connection& connection);

    std::filesystem::path path_;
    api::Api& api_;
    Fd listener_;
    std::list<Connection> connections_;
    std::jthread acceptor_;
};

/// The login name, or the user ID if there is none.
std::string user_name(uid_t user);

/// The agent that runs on `data_dir`, or null if there is none. Throws StartError if this user has
/// no permission. A call whose connection breaks returns status 504.
std::unique_ptr<api::Api> connect_to_agent(const std::filesystem::path& data_dir);

} // namespace fieldferry::app
