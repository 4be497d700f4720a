#include "agent/console/http/http_server.hpp"

#include <atomic>
#include <cerrno>
#include <cstdlib>
#include <optional>
#include <thread>

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/bufferevent_ssl.h>
#include <event2/keyvalq_struct.h>
#include <event2/listener.h>

#include "agent/base/log.hpp"
#include "agent/base/net/event_fd.hpp"
#include "agent/base/net/lookup.hpp"
#include "agent/base/text.hpp"
#include "agent/console/http/connection_limiter.hpp"
#include "agent/console/http/tls.hpp"
#include "agent/console/http/worker_pool.hpp"

namespace fieldferry::console::http {
namespace {

constexpr ev_ssize_t max_header_size = 16 << 10;
constexpr ev_ssize_t max_body_size = 64 << 10;

std::string url_decode(std::string_view text, bool plus_is_space) {
    std::size_t size = 0;
    const Owned<char, std::free> decoded{
        evhttp_uridecode(std::string{text}.c_str(), plus_is_space ? 1 : 0, &size)};
    return {decoded.get(), size};
}

Request read_request(evhttp_request* from) {
    Request request;
    const evhttp_cmd_type method = evhttp_request_get_command(from);
    request.method = method == EVHTTP_REQ_GET || method == EVHTTP_REQ_HEAD ? "GET"
                     : method == EVHTTP_REQ_POST                           ? "POST"
                                                                           : "OTHER";
    const evhttp_uri* uri = evhttp_request_get_evhttp_uri(from);
    if (const char* path = evhttp_uri_get_path(uri)) {
        request.path = url_decode(path, false);
    }
    if (const char* query = evhttp_uri_get_query(uri)) {
        for (const std::string_view pair : split(query, '&')) {
            const std::size_t equals = pair.find('=');
            request.query[url_decode(pair.substr(0, equals), true)] =
                equals == std::string_view::npos ? "" : url_decode(pair.substr(equals + 1), true);
        }
    }
    for (const evkeyval* header = evhttp_request_get_input_headers(from)->tqh_first;
         header != nullptr; header = header->next.tqe_next) {
        std::string& value = request.headers[lower(header->key)];
        value.append(value.empty() ? "" : ", ").append(header->value);
    }
    evbuffer* body = evhttp_request_get_input_buffer(from);
    request.body.resize(evbuffer_get_length(body));
    evbuffer_remove(body, request.body.data(), request.body.size());

    char* address = nullptr;
    ev_uint16_t port = 0;
    evhttp_connection_get_peer(evhttp_request_get_connection(from), &address, &port);
    const std::string_view peer = address;
    request.peer = peer.substr(peer.starts_with("::ffff:") ? 7 : 0);
    return request;
}

void send_response(evhttp_request* to, const Response& response) {
    evkeyvalq* headers = evhttp_request_get_output_headers(to);
    evhttp_add_header(headers, "Content-Type", response.type.c_str());
    for (const auto& [name, value] : response.headers) {
        evhttp_add_header(headers, name.c_str(), value.c_str());
    }
    if (evhttp_request_get_command(to) != EVHTTP_REQ_HEAD) {
        evbuffer_add(evhttp_request_get_output_buffer(to), response.body.data(),
                     response.body.size());
    }
    evhttp_send_reply(to, response.status, nullptr, nullptr);
}

/// With no free descriptors, the connection stays in the accept queue and would cause a busy loop.
void pause_after_failed_accept(evconnlistener* acceptor, void* /*http*/) {
    log::warning("the console cannot accept a connection: {}", errno_text(errno));
    constexpr timeval delay{1, 0};
    const auto resume = [](evutil_socket_t, short, void* argument) {
        evconnlistener_enable(static_cast<evconnlistener*>(argument));
    };
    evconnlistener_disable(acceptor);
    event_base_once(evconnlistener_get_base(acceptor), -1, EV_TIMEOUT, resume, acceptor, &delay);
}

Result<Fd> listen_at(const net::Endpoint& endpoint) {
    return net::Lookup{endpoint}
        .wait(net::Waiter{}, Steady::now() + Duration{5000})
        .value_or(fail(Fault::link_down, "the name server does not answer"))
        .and_then(net::listen_on);
}

class EventListener final : public HttpServer {
public:
    EventListener(Handler handler, std::optional<Tls> tls)
        : tls_(std::move(tls)), workers_(std::move(handler), [this] { wakeup_.notify(); }) {}
    EventListener(const EventListener&) = delete;
    EventListener& operator=(const EventListener&) = delete;

    ~EventListener() override {
        stopping_ = true;
        wakeup_.notify();
        if (thread_.joinable()) {
            thread_.join();
        }
    }

    /// False when the process has no free file descriptors or memory.
    bool serve(Fd socket) {
        if (!base_ || wakeup_.fd() < 0) {
            return false;
        }
        socket_ = std::move(socket);
        http_.reset(evhttp_new(base_.get()));
        evconnlistener* acceptor = evconnlistener_new(base_.get(), nullptr, nullptr,
                                                      LEV_OPT_CLOSE_ON_EXEC, 0, socket_.get());
        if (!http_ || acceptor == nullptr) {
            return false;
        }
        evhttp_bind_listener(http_.get(), acceptor);
        evconnlistener_set_error_cb(acceptor, pause_after_failed_accept);
        evhttp_set_max_headers_size(http_.get(), max_header_size);
        evhttp_set_max_body_size(http_.get(), max_body_size);

        const auto on_client = [](event_base*, void* self) { return of(self).open_stream(); };
        const auto on_request = [](evhttp_request* request, void* self) {
            of(self).submit_request(request);
        };
        const auto on_wakeup = [](evutil_socket_t, short, void* self) {
            of(self).send_responses();
        };
        evhttp_set_bevcb(http_.get(), on_client, this);
        evhttp_set_gencb(http_.get(), on_request, this);
        wakeup_event_.reset(
            event_new(base_.get(), wakeup_.fd(), EV_READ | EV_PERSIST, on_wakeup, this));
        event_add(wakeup_event_.get(), nullptr);
        thread_ = std::thread([this] { event_base_dispatch(base_.get()); });
        return true;
    }

private:
    static EventListener& of(void* self) { return *static_cast<EventListener*>(self); }

    bufferevent* open_stream() {
        bufferevent* stream =
            tls_ ? bufferevent_openssl_socket_new(base_.get(), -1, tls_->new_session(),
                                                  BUFFEREVENT_SSL_ACCEPTING, BEV_OPT_CLOSE_ON_FREE)
                 : bufferevent_socket_new(base_.get(), -1, BEV_OPT_CLOSE_ON_FREE);
        if (stream == nullptr) {
            throw std::bad_alloc{}; // with null, libevent would continue without TLS
        }
        limiter_.add_client(stream);
        return stream;
    }

    void submit_request(evhttp_request* request) {
        const auto request_id = limiter_.suspend(request);
        if (!workers_.submit(request_id, read_request(request))) {
            limiter_.resume(request_id);
            send_response(request, {.status = 503,
                                    .body = R"({"error":{"code":"busy","message":)"
                                            R"("too many requests are in progress; try again"}})"});
        }
    }

    void send_responses() {
        wakeup_.clear();
        for (const auto& [request_id, response] : workers_.collect()) {
            if (evhttp_request* request = limiter_.resume(request_id)) {
                send_response(request, response);
            }
        }
        if (stopping_) {
            event_base_loopexit(base_.get(), nullptr);
        }
    }

    std::optional<Tls> tls_;
    net::EventFd wakeup_;
    Fd socket_;
    Owned<event_base, event_base_free> base_{event_base_new()};
    ConnectionLimiter limiter_{base_.get()};
    Owned<evhttp, evhttp_free> http_;
    Owned<event, event_free> wakeup_event_;
    WorkerPool workers_;
    std::atomic<bool> stopping_{false};
    std::thread thread_;
};

} // namespace

tl::expected<std::unique_ptr<HttpServer>, std::string>
HttpServer::start(const net::Endpoint& endpoint, const TlsFiles& tls, Handler handler) {
    const auto cannot_listen = [&](const std::string& why) {
        return tl::unexpected{
            fmt::format("the console cannot listen on {}: {}", net::to_string(endpoint), why)};
    };
    std::optional<Tls> certificate;
    if (!tls.cert.empty()) {
        if (const auto loaded = certificate.emplace(tls).load(); !loaded) {
            return tl::unexpected{loaded.error()};
        }
    }
    auto socket = listen_at(endpoint);
    if (!socket) {
        return cannot_listen(socket.error().message);
    }
    event_set_log_callback([](int, const char* message) { log::debug("libevent: {}", message); });
    auto listener = std::make_unique<EventListener>(std::move(handler), std::move(certificate));
    if (!listener->serve(std::move(*socket))) {
        return cannot_listen("the process has no free file descriptors");
    }
    return std::unique_ptr<HttpServer>{std::move(listener)};
}

} // namespace fieldferry::console::http
