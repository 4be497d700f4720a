#pragma once

#include <optional>

#include "agent/api/api.hpp"
#include "agent/config/settings.hpp"
#include "agent/console/authenticator.hpp"
#include "agent/console/http/message.hpp"

namespace fieldferry::console {

/// Authorises requests, and answers them from the page's files or the API. Thread-safe.
class Router {
public:
    Router(const config::ConsoleSettings& settings, api::Api& api);

    http::Response answer(const http::Request& request);

private:
    http::Response dispatch(const http::Request& request);
    http::Response session(const http::Request& request);
    http::Response log_in(const http::Request& request);
    http::Response call_api(const http::Request& request);
    http::Response health();

    /// These return an error response, or nothing if the client is authorised.
    std::optional<http::Response> check_credentials(const http::Request& request);
    std::optional<http::Response> check_password(const std::string& peer,
                                                 std::string_view password);

    api::Api& api_;
    std::vector<std::string> names_;
    std::optional<Authenticator>
        authenticator_; ///< none without a password: open to all, and read-only
};

} // namespace fieldferry::console
