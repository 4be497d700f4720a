#include "agent/api/api.hpp"

#include "agent/base/json_text.hpp"

namespace fieldferry::api {

Response error_response(int status, const std::string& code, const std::string& message) {
    const std::string error = JsonObject{}.add("code", code).add("message", message).str();
    return {status, JsonObject{}.add_raw("error", error).str()};
}

} // namespace fieldferry::api
