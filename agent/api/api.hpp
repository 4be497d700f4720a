#pragma once

#include <cstdint>
#include <map>
#include <stop_token>
#include <string>

namespace fieldferry::api {

struct Request {
    enum class Method : std::uint8_t { get, post };

    Method method = Method::get;
    std::string path; ///< decoded, without /api/v1/: "devices/tank"
    std::map<std::string, std::string> query;
    std::string body;
    std::string source; ///< for the audit log
    bool may_write = false;
    std::stop_token stop; ///< ends a long search of the buffer early
};

struct Response {
    int status = 200; ///< as in HTTP; a failure's body is {"error":{"code":…,"message":…}}
    std::string body; ///< JSON
};

Response error_response(int status, const std::string& code, const std::string& message);

/// The local API, used by the command line and the console. See docs/api.md.
class Api {
public:
    virtual ~Api() = default;

    /// Thread-safe. Device reads and commands block until they have ended.
    virtual Response handle(const Request& request) = 0;
};

} // namespace fieldferry::api
