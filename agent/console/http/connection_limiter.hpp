#pragma once

#include <cstdint>
#include <list>

#include <event2/event.h>
#include <event2/http.h>

#include "agent/console/http/owned.hpp"

namespace fieldferry::console::http {

/// Adds the limits that libevent does not have: on the number of connections, on the time that a
/// whole request or reply may take, and on unread input. For the network thread only.
class ConnectionLimiter {
public:
    explicit ConnectionLimiter(event_base* base) : base_(base) {}

    /// Call it for each new connection, before libevent gets it. Over the limit, the connection
    /// that was idle longest is closed.
    void add_client(bufferevent* stream);

    /// Suspends the connection's timeout while `request` is handled. Returns the request's ID.
    std::uint64_t suspend(evhttp_request* request);
    /// The request to answer now; null if its client has disconnected.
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
    std::list<Client> clients_; ///< least recently served first
    std::uint64_t last_request_id_ = 0;
};

} // namespace fieldferry::console::http
