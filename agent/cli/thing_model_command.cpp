#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"
#include "agent/cli/client.hpp"
#include "agent/cli/settings.hpp"
#include "agent/uplink/platforms/alibaba/thing_model.hpp"

namespace fieldferry::cli {
namespace {

const config::UplinkSettings& modelled_uplink(const config::Settings& site,
                                              const std::optional<std::string>& wanted) {
    const config::UplinkSettings* chosen = nullptr;
    std::vector<std::string> names;
    for (const config::UplinkSettings& uplink : site.uplinks) {
        if (uplink.platform == "alibaba") {
            names.push_back(uplink.name);
            chosen = wanted.value_or(uplink.name) == uplink.name ? &uplink : chosen;
        }
    }
    if (names.empty()) {
        throw ExitError(Exit::usage,
                        "a thing model needs an uplink with `platform: alibaba`, and the "
                        "configuration has none");
    }
    if (chosen == nullptr || (!wanted && names.size() > 1)) {
        throw ExitError(Exit::usage, "specify one of the Alibaba uplinks: " + join(names));
    }
    return *chosen;
}

/// The fields of a point that a thing model needs, from the API's description.
devices::Point described_point(const Json& described, bool parameter) {
    devices::Point point{.name = described.at("name").get<std::string>(),
                         .unit = described.value("unit", ""),
                         .description = described.value("description", ""),
                         .parameter = parameter};
    for (const ValueType type : {ValueType::boolean, ValueType::uint64, ValueType::float32,
                                 ValueType::float64, ValueType::text}) {
        point.type = to_string(type) == described.value("type", "") ? type : point.type;
    }
    const Json labels = described.value("labels", Json::object());
    for (const auto& label : labels.items()) {
        point.labels.push_back(
            {parse_integer(label.key()).value_or(0), label.value().get<std::string>()});
    }
    if (described.value("writable", false)) {
        point.write = std::make_shared<devices::WriteRules>(
            devices::WriteRules{.guarded = described.value("guarded", false)});
    }
    return point;
}

/// For a device whose point list must be read from the device itself.
std::shared_ptr<const devices::Catalog> learned_catalog(const Arguments& arguments,
                                                        const std::string& device) {
    const auto api = api_for_device(arguments, device, app::StandaloneMode::read);
    if (const Json answer = call_api(*api, {.path = "devices/" + device + "/read"});
        answer.contains("error")) {
        throw ExitError(
            Exit::failure,
            fmt::format("the points of {} are read from the device, so it must be online: {}",
                        device, printable(answer.at("error").value("message", ""))));
    }
    const Json description = call_api(*api, {.path = "devices/" + device});
    std::vector<devices::Point> points;
    for (const bool parameter : {false, true}) {
        for (const Json& each : description.at(parameter ? "parameters" : "points")) {
            points.push_back(described_point(each, parameter));
        }
    }
    return std::make_shared<devices::Catalog>(device, std::move(points), true);
}

Exit print_thing_model(const Arguments& arguments) {
    const auto site = load_settings(arguments, config::Secrets::needed);
    const std::optional<std::string> name = arguments.value("UPLINK");
    const config::UplinkSettings& uplink = modelled_uplink(*site, name);
    if (!site->unusable.empty()) { // the model would look complete without that device
        throw ExitError(Exit::usage, site->unusable.front().reason);
    }
    std::vector<std::shared_ptr<const devices::Catalog>> catalogs;
    catalogs.reserve(site->devices.size());
    for (const auto& device : site->devices) {
        catalogs.push_back(device->catalog->complete() ? device->catalog
                                                       : learned_catalog(arguments, device->name));
    }
    fmt::print("{}\n", uplink::clouds::thing_model(uplink, catalogs));
    return Exit::success;
}

const SubcommandRegistration thing_model_registration{{
    .name = "thing-model",
    .summary = "Print the thing model to import into an Alibaba Cloud IoT product",
    .argument_specs = {{.name = "UPLINK",
                        .help = "The name of the uplink, if there are several Alibaba uplinks"}},
    .examples = "Example:\n"
                "  fieldferry thing-model > model.json",
    .run = print_thing_model,
}};

} // namespace
} // namespace fieldferry::cli
