#include "agent/console/server.hpp"

#include "agent/base/log.hpp"
#include "agent/base/net/endpoint.hpp"
#include "agent/console/http/http_server.hpp"
#include "agent/console/router.hpp"

namespace fieldferry::console {
namespace {

struct RunningServer final : Server {
    RunningServer(const config::ConsoleSettings& settings, api::Api& api) : router(settings, api) {}

    Router router;
    std::unique_ptr<http::HttpServer> listener;
};

} // namespace

tl::expected<std::unique_ptr<Server>, std::string>
Server::start(const config::ConsoleSettings& settings, api::Api& api) {
    if (settings.password.empty() && !net::is_loopback(settings.listen.host)) {
        return tl::unexpected{
            std::string{"a console needs a `password` to listen on a non-loopback address"}};
    }
    auto server = std::make_unique<RunningServer>(settings, api);
    auto listener =
        http::HttpServer::start(settings.listen, {settings.cert, settings.key},
                                [&router = server->router](const http::Request& request) {
                                    return router.answer(request);
                                });
    if (!listener) {
        return tl::unexpected{listener.error()};
    }
    server->listener = std::move(*listener);
    log::info("the console is at {}://{}/{}", settings.cert.empty() ? "http" : "https",
              net::to_string(settings.listen),
              settings.password.empty() ? " (read-only, because it has no password)" : "");
    return std::unique_ptr<Server>{std::move(server)};
}

} // namespace fieldferry::console
