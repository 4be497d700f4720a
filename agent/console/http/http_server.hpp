#pragma once

#include <memory>
#include <string>

#include <tl/expected.hpp>

#include "agent/config/link_settings.hpp"
#include "agent/console/http/message.hpp"

namespace fieldferry::console::http {

struct TlsFiles {
    std::string cert; ///< empty for plain HTTP
    std::string key;
};

/// Serves HTTP in bounded memory. One thread reads and writes for all clients, so a slow client
/// blocks no other. The handler gets only complete requests, on other threads.
class HttpServer {
public:
    static tl::expected<std::unique_ptr<HttpServer>, std::string>
    start(const net::Endpoint& endpoint, const TlsFiles& tls, Handler handler);

    /// Waits for running handler calls, and closes all connections.
    virtual ~HttpServer() = default;
};

} // namespace fieldferry::console::http
