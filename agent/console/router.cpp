#include "agent/console/router.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>
#include <openssl/evp.h>

#include "agent/base/json.hpp"
#include "agent/base/json_text.hpp"
#include "agent/base/text.hpp"
#include "agent/console/metrics.hpp"
#include "agent/console/origin.hpp"
#include "agent/console/page.hpp"

namespace fieldferry::console {
namespace {

constexpr std::string_view api_prefix = "/api/v1/";

http::Response from_api(api::Response response) {
    return {.status = response.status, .body = std::move(response.body)};
}

http::Response reject(int status, const std::string& code, const std::string& message) {
    return from_api(api::error_response(status, code, message));
}

http::Response unauthorized(const std::string& message) {
    http::Response response = reject(401, "unauthorized", message);
    // A challenge of `Basic` would make browsers open a dialog of their own.
    response.headers.emplace_back("WWW-Authenticate", "Bearer");
    return response;
}

/// What follows `scheme` in the Authorization header.
std::optional<std::string> credentials(const http::Request& request, const std::string& scheme) {
    const std::string header = request.header("authorization");
    if (!lower(header).starts_with(scheme + ' ')) {
        return std::nullopt;
    }
    return std::string{trim(std::string_view{header}.substr(scheme.size()))};
}

/// From base64 of "user:password". The user name is ignored.
std::string basic_password(const std::string& encoded) {
    std::string pair(encoded.size(), '\0');
    EVP_DecodeBlock(reinterpret_cast<unsigned char*>(pair.data()),
                    reinterpret_cast<const unsigned char*>(encoded.data()),
                    static_cast<int>(encoded.size()));
    pair.erase(pair.find_last_not_of('\0') + 1);
    const std::size_t colon = pair.find(':');
    return colon == std::string::npos ? "" : pair.substr(colon + 1);
}

http::Response page_file(const http::Request& request) {
    static const std::map<std::string_view, std::string> types{
        {".html", "text/html; charset=utf-8"},
        {".css", "text/css; charset=utf-8"},
        {".js", "text/javascript; charset=utf-8"},
        {".svg", "image/svg+xml"}};
    const std::string path = request.path == "/" ? "/index.html" : request.path;
    for (const PageFile& file : page_files()) {
        if (path.starts_with('/') && path.substr(1) == file.name) {
            const std::string tag = fmt::format("\"{}\"", file.hash);
            const bool cached = request.header("if-none-match") == tag;
            return {cached ? 304 : 200,
                    types.at(file.name.substr(file.name.rfind('.'))),
                    std::string{cached ? "" : file.content},
                    {{"ETag", tag}}};
        }
    }
    return reject(404, "not_found", "there is no such page; the API is under /api/v1/");
}

} // namespace

Router::Router(const config::ConsoleSettings& settings, api::Api& api)
    : api_(api), names_(own_names(settings)) {
    if (!settings.password.empty()) {
        authenticator_.emplace(settings.password);
    }
}

http::Response Router::answer(const http::Request& request) {
    http::Response response = dispatch(request);
    const bool is_data = request.path.starts_with(api_prefix) || request.path == "/metrics";
    response.headers.insert(
        response.headers.end(),
        {{"Cache-Control", is_data ? "no-store" : "no-cache"},
         {"Content-Security-Policy",
          "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"},
         {"Referrer-Policy", "same-origin"},
         {"X-Content-Type-Options", "nosniff"}});
    return response;
}

http::Response Router::dispatch(const http::Request& request) {
    if (const std::string host = request.header("host"); !is_own_host(host, names_)) {
        return reject(403, "bad_host",
                      fmt::format("the host name `{}` is not allowed for this console; use its IP "
                                  "address, or add the name to `hosts` under `console`",
                                  host));
    }
    const bool is_api = request.path.starts_with(api_prefix);
    if (request.method != "GET" && (request.method != "POST" || !is_api)) {
        return reject(405, "bad_request", "this HTTP method is not allowed for this path");
    }
    if (!is_api && request.path != "/metrics") {
        return request.path == "/healthz" ? health() : page_file(request);
    }
    if (is_cross_site(request)) {
        return reject(403, "bad_origin", "cross-site requests are not allowed");
    }
    if (request.path == "/api/v1/login") {
        return log_in(request);
    }
    if (auto rejection = check_credentials(request)) {
        return std::move(*rejection);
    }
    if (request.path == "/api/v1/session" || request.path == "/api/v1/logout") {
        return session(request);
    }
    return is_api ? call_api(request) : metrics(api_, request.query.contains("values"));
}

http::Response Router::session(const http::Request& request) {
    if (request.path.ends_with("session")) {
        return {.body = JsonObject{}.add("writable", authenticator_.has_value()).str()};
    }
    if (request.method != "POST") {
        return reject(405, "bad_request", "to log out, use POST");
    }
    if (authenticator_) {
        authenticator_->close_session(credentials(request, "bearer").value_or(""));
    }
    return {.body = "{}"};
}

http::Response Router::log_in(const http::Request& request) {
    if (!authenticator_) {
        return reject(403, "not_allowed",
                      "this console is read-only; set `password` under `console` to allow logins");
    }
    const Json body = parse_json(request.body).value_or(Json{});
    if (request.method != "POST" || !body.contains("password") || !body["password"].is_string()) {
        return reject(400, "bad_request", R"(to log in, POST {"password":"…"})");
    }
    if (auto rejection = check_password(request.peer, body["password"].get<std::string>())) {
        return std::move(*rejection);
    }
    return {.body = JsonObject{}.add("token", authenticator_->open_session(Steady::now())).str()};
}

http::Response Router::call_api(const http::Request& request) {
    using Method = api::Request::Method;
    return from_api(api_.handle({.method = request.method == "POST" ? Method::post : Method::get,
                                 .path = request.path.substr(api_prefix.size()),
                                 .query = request.query,
                                 .body = request.body,
                                 .source = "console:" + request.peer,
                                 .may_write = authenticator_.has_value(),
                                 .stop = request.stop}));
}

http::Response Router::health() {
    const bool healthy = api_.handle({.path = "health"}).status == 200;
    return {healthy ? 200 : 503, "text/plain", healthy ? "ok\n" : "stalled\n"};
}

std::optional<http::Response> Router::check_credentials(const http::Request& request) {
    if (!authenticator_) {
        return std::nullopt;
    }
    if (const auto basic = credentials(request, "basic")) {
        return check_password(request.peer, basic_password(*basic));
    }
    const auto token = credentials(request, "bearer");
    if (token && authenticator_->use_session(*token, Steady::now())) {
        return std::nullopt;
    }
    return unauthorized(token ? "the session has ended; log in again"
                              : "log in, or send the password with HTTP basic authentication");
}

std::optional<http::Response> Router::check_password(const std::string& peer,
                                                     std::string_view password) {
    const auto attempt = authenticator_->try_password(peer, password, Steady::now());
    if (attempt.wait.count() > 0) {
        const std::string seconds = std::to_string(attempt.wait.count());
        auto response =
            reject(429, "slow_down", "too many wrong passwords; try again in " + seconds + " s");
        response.headers.emplace_back("Retry-After", seconds);
        return response;
    }
    return attempt.accepted ? std::nullopt : std::optional{unauthorized("wrong password")};
}

} // namespace fieldferry::console
