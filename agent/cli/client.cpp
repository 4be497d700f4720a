#include "agent/cli/client.hpp"

#include <nlohmann/json.hpp>

#include "agent/app/data_dir.hpp"
#include "agent/app/local_socket.hpp"
#include "agent/base/log.hpp"
#include "agent/base/text.hpp"

namespace fieldferry::cli {

std::unique_ptr<api::Api> api_for_device(const Arguments& arguments, const std::string& device,
                                         app::StandaloneMode mode) {
    if (device.empty() || device.find('/') != std::string::npos) {
        throw ExitError(Exit::usage, "DEVICE must be a name under `devices` in the configuration");
    }
    try {
        if (auto agent = app::connect_to_agent(data_dir(arguments))) {
            return agent;
        }
    } catch (const app::StartError& error) {
        if (mode == app::StandaloneMode::write) {
            throw;
        }
        log::debug("opening the link: {}", error.what()); // reading needs no data folder
    }
    return app::open_standalone(load_settings(arguments), device, mode);
}

Json call_api(api::Api& api, const api::Request& request) {
    const api::Response response = api.handle(request);
    Json body = Json::parse(response.body);
    if (response.status == 200 || body.contains("device")) {
        return body;
    }
    throw ExitError(response.status < 500 ? Exit::usage : Exit::failure,
                    printable(body.at("error").at("message").get<std::string>()));
}

std::string show_value(const Json& value, const Json* point) {
    std::string text = to_string(to_value(value).value_or(std::string{}));
    if (point == nullptr) {
        return text;
    }
    const std::string key = value.is_boolean() ? (value.get<bool>() ? "1" : "0") : text;
    if (point->contains("labels") && point->at("labels").contains(key)) {
        return text + " (" + point->at("labels").at(key).get<std::string>() + ')';
    }
    const std::string unit = point->value("unit", "");
    return unit.empty() ? text : text + ' ' + unit;
}

std::map<std::string, const Json*> points_by_name(const Json& device) {
    std::map<std::string, const Json*> points;
    for (const char* list : {"points", "parameters"}) {
        for (const Json& point : device.at(list)) {
            points.emplace(point.at("name").get<std::string>(), &point);
        }
    }
    return points;
}

} // namespace fieldferry::cli
