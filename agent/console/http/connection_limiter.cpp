#include "agent/console/http/connection_limiter.hpp"

#include <algorithm>
#include <utility>

#include <sys/socket.h>

#include <event2/buffer.h>
#include <event2/bufferevent.h>

#include "agent/base/net/sockets.hpp"

namespace fieldferry::console::http {
namespace {

constexpr std::size_t max_clients = 64;
constexpr std::size_t max_unread_bytes = std::size_t{128} << 10U;
constexpr timeval client_timeout{30, 0};

/// libevent sees the end of the stream, and cleans up as after any client.
void shut_down(bufferevent* stream) {
    shutdown(bufferevent_getfd(stream), SHUT_RDWR);
}

void limit_input(evbuffer* input, const evbuffer_cb_info* /*change*/, void* stream) {
    if (evbuffer_get_length(input) > max_unread_bytes) {
        shut_down(static_cast<bufferevent*>(stream));
    }
}

} // namespace

void ConnectionLimiter::add_client(bufferevent* stream) {
    const auto on_timer = [](evutil_socket_t, short, void* argument) {
        Client& client = *static_cast<Client*>(argument);
        if (client.connection == nullptr) {
            client.owner->attach_connection(client);
        } else {
            shut_down(client.stream);
        }
    };
    Client& client = clients_.emplace_back(Client{.owner = this, .stream = stream});
    client.timer.reset(event_new(base_, -1, 0, on_timer, &client));
    bufferevent_incref(stream);
    event_active(client.timer.get(), EV_TIMEOUT, 0);
}

/// libevent 2.1 exposes a connection only with its first request. But before it reads a byte, it
/// sets the connection as the argument of the stream's callbacks.
void ConnectionLimiter::attach_connection(Client& client) {
    void* connection = nullptr;
    bufferevent_getcb(client.stream, nullptr, nullptr, nullptr, &connection);
    bufferevent_decref(client.stream);
    if (connection == nullptr) {
        remove_client(client);
        return;
    }
    client.connection = static_cast<evhttp_connection*>(connection);
    const auto on_close = [](evhttp_connection*, void* argument) {
        const Client& closed = *static_cast<Client*>(argument);
        closed.owner->remove_client(closed);
    };
    evhttp_connection_set_closecb(client.connection, on_close, &client);
    evbuffer_add_cb(bufferevent_get_input(client.stream), limit_input, client.stream);
    net::tune_socket(bufferevent_getfd(client.stream));
    event_add(client.timer.get(), &client_timeout);

    if (clients_.size() > max_clients) {
        const auto longest_idle =
            std::find_if(clients_.begin(), clients_.end(), [](const Client& each) {
                return each.connection != nullptr && each.pending_request == nullptr;
            });
        evhttp_connection_free(longest_idle->connection); // possibly the new connection
    }
}

void ConnectionLimiter::remove_client(const Client& client) {
    clients_.erase(std::find_if(clients_.begin(), clients_.end(),
                                [&](const Client& each) { return &each == &client; }));
}

std::uint64_t ConnectionLimiter::suspend(evhttp_request* request) {
    ++last_request_id_;
    for (Client& client : clients_) {
        if (client.connection == evhttp_request_get_connection(request)) {
            client.pending_request = request;
            client.request_id = last_request_id_;
            event_del(client.timer.get());
        }
    }
    return last_request_id_;
}

evhttp_request* ConnectionLimiter::resume(std::uint64_t request_id) {
    const auto client =
        std::find_if(clients_.begin(), clients_.end(),
                     [request_id](const Client& each) { return each.request_id == request_id; });
    if (client == clients_.end()) {
        return nullptr;
    }
    clients_.splice(clients_.end(), clients_, client);
    event_add(client->timer.get(), &client_timeout);
    return std::exchange(client->pending_request, nullptr);
}

} // namespace fieldferry::console::http
