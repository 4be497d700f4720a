#pragma once

#include <atomic>
#include <filesystem>
#include <list>
#include <memory>
#include <thread>

#include "agent/api/api.hpp"
#include "agent/base/fd.hpp"

// The API over a Unix socket in `data_dir`, one request a connection. Only this program speaks it.
namespace fieldferry::app {

/// For the agent's user and group. The caller holds the folder's lock.
class LocalServer {
public:
    /// Logs a socket that cannot be made, since the agent can do its work without.
    LocalServer(const std::filesystem::path& data_dir, api::Api& api);
    /// Waits for the requests under way.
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

/// The login name, else the number.
std::string user_name(uid_t user);

/// The agent that runs on `data_dir`, or null if none does. Throws StartError when this user may
/// not ask. A call whose connection breaks gives status 504.
std::unique_ptr<api::Api> connect_to_agent(const std::filesystem::path& data_dir);

} // namespace fieldferry::app
