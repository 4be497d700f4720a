#pragma once

#include <functional>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "agent/links/dial_in/listen_port.hpp"
#include "agent/links/dial_in/registration.hpp"
#include "agent/links/transport.hpp"

namespace fieldferry::links {

/// The state of one `listen` link. The server's mutex guards all but the first two fields.
struct DialInSlot {
    TransportContext link;
    std::function<void()> on_dial_in;

    ListenPort* port = nullptr;
    std::shared_ptr<DialInConnection>
        connection; ///< the link may be reading it when it is replaced
    Bytes identity; ///< as sent by the client
    PeerHealth health = PeerHealth::untested;
    bool in_use = false;              ///< by an exchange; otherwise the server reads the connection
    bool replacement_pending = false; ///< a new client waits to see if this one still answers
};

/// Serves the ports of all `listen` links on one thread, and assigns each dial-in client (DTU) to
/// its link. No client can block it. The thread starts with the first link.
class DialInServer {
public:
    DialInServer() = default;
    DialInServer(const DialInServer&) = delete;
    DialInServer& operator=(const DialInServer&) = delete;
    ~DialInServer();

    void add_slot(DialInSlot& slot);
    void remove_slot(DialInSlot& slot);

    /// Gives the link exclusive use of its connection, if it has one, until `release`.
    std::shared_ptr<DialInConnection> claim(DialInSlot& slot);
    void release(DialInSlot& slot, const DialInConnection* used, PeerHealth health);
    /// Does nothing if the connection has already been replaced.
    void close_connection(DialInSlot& slot, const DialInConnection& connection,
                          const std::string& reason);

private:
    /// A client that is not yet assigned to a link.
    struct PendingClient {
        DialInConnection connection;
        ListenPort* port = nullptr;
        Bytes sent;
        Steady::time_point arrived;
        Steady::time_point decide_at;
        DialInSlot* replaces = nullptr; ///< the slot whose connection it waits to replace
    };
    using PendingClients = std::list<PendingClient>;

    void run();
    /// Handles the expired timers, and returns the time of the next one.
    Steady::time_point run_timers();
    void handle_event(int fd);
    void accept_client(ListenPort& port);
    void read_registration(PendingClients::iterator client, bool is_final);
    void decide(PendingClients::iterator client, bool is_final);
    void assign(PendingClients::iterator client, DialInSlot& slot, const RegistrationMatch& match);
    void reject(PendingClients::iterator client, ByteView answer, std::string_view why);
    void discard_idle_input(DialInSlot& slot);
    void drop_connection(DialInSlot& slot, const std::string& reason);
    void watch(int fd, bool on) const;

    std::mutex mutex_;
    std::list<ListenPort> ports_;
    std::vector<DialInSlot*> slots_;
    std::map<int, DialInSlot*> idle_connections_; ///< by descriptor
    PendingClients pending_;                      ///< oldest first
    bool stopping_ = false;
    Fd epoll_;
    net::EventFd wakeup_;
    std::thread thread_;
};

std::unique_ptr<Transport> make_listen_transport(const TransportContext& context,
                                                 DialInServer& server,
                                                 std::function<void()> on_dial_in);

} // namespace fieldferry::links
