#include "agent/console/http/clients.hpp"

#include <algorithm>
#include <utility>

#include <sys/socket.h>

#include <event2/buffer.h>
#include <event2/bufferevent.h>

#include "agent/base/net/sockets.hpp"

namespace fieldferry::console::http {
namespace {

constexpr std::size_t most_clients = 64;
constexpr std::size_t most_unread = std::size_t{128} << 10U;
constexpr timeval client_patience{30, 0};

/// libevent sees the end of the stream, and cleans up as after any client.
void hang_up(bufferevent* stream) {
    shutdown(bufferevent_getfd(stream), SHUT_RDWR);
}

void bound_input(evbuffer* input, const evbuffer_cb_info* /*change*/, void* stream) {
    if (evbuffer_get_length(input) > most_unread) {
        hang_up(static_cast<bufferevent*>(stream));
    }
}

} // namespace

void Clients::admit(bufferevent* stream) {
    const auto on_timer = [](evutil_socket_t, short, void* argument) {
        Client& client = *static_cast<Client*>(argument);
        if (client.connection == nullptr) {
            client.owner->adopt(client);
        } else {
            hang_up(client.stream);
        }
    };
    Client& client = clients_.emplace_back(Client{.owner = this, .stream = stream});
    client.timer.reset(event_new(base_, -1, 0, on_timer, &client));
    bufferevent_incref(stream);
    event_active(client.timer.get(), EV_TIMEOUT, 0);
}

/// libevent 2.1 shows a connection only with its first request. But before it reads a byte, it has
/// made the connection the argument of the stream's callbacks.
void Clients::adopt(Client& client) {
    void* connection = nullptr;
    bufferevent_getcb(client.stream, nullptr, nullptr, nullptr, &connection);
    bufferevent_decref(client.stream);
    if (connection == nullptr) {
        forget(client);
        return;
    }
    client.connection = static_cast<evhttp_connection*>(connection);
    const auto on_close = [](evhttp_connection*, void* argument) {
        const Client& closed = *static_cast<Client*>(argument);
        closed.owner->forget(closed);
    };
    evhttp_connection_set_closecb(client.connection, on_close, &client);
    evbuffer_add_cb(bufferevent_get_input(client.stream), bound_input, client.stream);
    net::tune_socket(bufferevent_getfd(client.stream));
    event_add(client.timer.get(), &client_patience);

    if (clients_.size() > most_clients) {
        const auto idlest = std::find_if(clients_.begin(), clients_.end(), [](const Client& each) {
            return each.connection != nullptr && each.parked == nullptr;
        });
        evhttp_connection_free(idlest->connection); // the newcomer, at worst
    }
}

void Clients::forget(const Client& client) {
    clients_.erase(std::find_if(clients_.begin(), clients_.end(),
                                [&](const Client& each) { return &each == &client; }));
}

std::uint64_t Clients::park(evhttp_request* request) {
    ++tickets_;
    for (Client& client : clients_) {
        if (client.connection == evhttp_request_get_connection(request)) {
            client.parked = request;
            client.ticket = tickets_;
            event_del(client.timer.get());
        }
    }
    return tickets_;
}

evhttp_request* Clients::resume(std::uint64_t ticket) {
    const auto client =
        std::find_if(clients_.begin(), clients_.end(),
                     [ticket](const Client& each) { return each.ticket == ticket; });
    if (client == clients_.end()) {
        return nullptr;
    }
    clients_.splice(clients_.end(), clients_, client);
    event_add(client->timer.get(), &client_patience);
    return std::exchange(client->parked, nullptr);
}

} // namespace fieldferry::console::http
