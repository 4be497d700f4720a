#pragma once

#include <cstdint>
#include <list>

#include <event2/event.h>
#include <event2/http.h>

#include "agent/console/http/owned.hpp"

namespace fieldferry::console::http {

/// Sets the limits that libevent lacks: on the number of connections, on the time that a whole
/// request or reply may take, and on what is sent ahead. For the network thread only.
class ConnectionLimiter {
public:
    explicit ConnectionLimiter(event_base* base) : base_(base) {}

    /// For each new connection, before libevent has it. Over the limit, the idlest is dropped.
    void add_client(bufferevent* stream);

    /// Stops the connection's clock while `request` is worked on. Returns its ticket.
    std::uint64_t suspend(evhttp_request* request);
    /// The request to answer now; null if its client has gone.
    evhttp_request* resume(std::uint64_t request_id);

private:
    struct Client {
        ConnectionLimiter* owner = nullptr;
        bufferevent* stream = nullptr;
        evhttp_connection* connection = nullptr; ///< null until `attach_connection`
        Owned<event, event_free> timer;
        evhttp_request* pending_request = nullptr;
        std::uint64_t request_id = 0;
    };

    void attach_connection(Client& client);
    void remove_client(const Client& client);

    event_base* base_;
    std::list<Client> clients_; ///< the one that was served longest ago is first
    std::uint64_t last_request_id_ = 0;
};

} // namespace fieldferry::console::http
