#include "agent/scan/report.hpp"

#include <algorithm>
#include <map>

#include <fmt/core.h>

#include "agent/base/json_text.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"

namespace fieldferry::scan {
namespace {

using Setting = Finding::Setting;

bool is_serial(const config::LinkSettings& link) {
    return link.kind == config::LinkKind::serial;
}

/// Quoted unless it is one simple word.
std::string yaml_scalar(std::string_view text) {
    constexpr std::string_view plain =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/_.-";
    if (!text.empty() && text.find_first_not_of(plain) == std::string_view::npos) {
        return std::string{text};
    }
    std::string quoted;
    append_json_string(quoted, text);
    return quoted;
}

/// Whether the device would not get its framing by default.
bool needs_framing(const config::LinkSettings& link, const FoundDevice& found) {
    const std::vector<Framing>& framings = found.driver->info().framings;
    const auto usual = std::ranges::find_if(
        framings, [&](Framing framing) { return !is_serial(link) || framing != Framing::tcp; });
    return usual != framings.end() && *usual != found.target.mode.framing;
}

/// The configuration keys for connecting to the device.
std::vector<Setting> connection_keys(const config::LinkSettings& link, const FoundDevice& found) {
    const ScanTarget& target = found.target;
    std::vector<Setting> keys{{"driver", found.driver->info().name},
                              {"link", link.name},
                              {"address", std::to_string(target.address),
                               found.at_every_address ? "the device answers at any address" : ""}};
    if (is_serial(link)) {
        keys.push_back({"baud", std::to_string(target.mode.line.baud)});
        keys.push_back({"format", to_string(target.mode.line.format)});
    }
    if (needs_framing(link, found)) {
        keys.push_back({"framing", std::string{to_string(target.mode.framing)}});
    }
    return keys;
}

/// Dotted keys are nested, and those that follow each other share their parents.
void append_keys(std::string& out, const std::vector<Setting>& settings) {
    std::vector<std::string_view> parents;
    for (const Setting& setting : settings) {
        const std::vector<std::string_view> path = split(setting.key, '.');
        const auto first_new =
            std::mismatch(path.begin(), path.end() - 1, parents.begin(), parents.end()).first;
        for (auto part = first_new; part != path.end(); ++part) {
            out.append(4 + 2 * static_cast<std::size_t>(part - path.begin()), ' ');
            out += yaml_scalar(*part) + (part + 1 == path.end() ? ": " : ":\n");
        }
        out += yaml_scalar(setting.value);
        out += setting.comment.empty() ? "\n" : "  # " + printable(setting.comment) + '\n';
        parents.assign(path.begin(), path.end() - 1);
    }
}

std::string link_entry(const config::LinkSettings& link, bool echo) {
    std::string keys = is_serial(link) ? "serial: " + yaml_scalar(link.path)
                                       : "tcp: " + yaml_scalar(to_string(link.endpoint));
    switch (link.rs485) {
    case config::Rs485::adapter: break;
    case config::Rs485::kernel: keys += ", rs485: true"; break;
    case config::Rs485::rts_high: keys += ", rs485: rts-high"; break;
    case config::Rs485::rts_low: keys += ", rs485: rts-low"; break;
    }
    if (link.timeout != config::LinkSettings{}.timeout) {
        keys += ", timeout: " + format_duration(link.timeout);
    }
    return fmt::format("  {}: {{{}{}}}\n", link.name, keys, echo ? ", echo: true" : "");
}

/// Text from a device goes into comments. Only ASCII is allowed, because YAML treats some other
/// characters as line ends.
std::string identity_comments(const Identity& identity) {
    std::string lines;
    for (const auto& [field, text] : identity) {
        std::string line = printable(fmt::format("{}: {}", field, text));
        std::ranges::replace_if(
            line, [](unsigned char letter) { return letter >= 0x7F; }, '?');
        lines += "    # " + line + '\n';
    }
    return lines;
}

std::string json_of(const config::LinkSettings& link, const FoundDevice& found, bool echo) {
    JsonObject identity;
    for (const auto& [field, text] : found.finding.identity) {
        identity.add(field, text);
    }
    JsonObject settings;
    for (const Setting& setting : found.finding.settings) {
        settings.add(setting.key, parse_number(setting.value).value_or(setting.value));
    }
    const ScanTarget& target = found.target;
    JsonObject json;
    json.add("driver", found.driver->info().name).add("address", std::int64_t{target.address});
    if (is_serial(link)) {
        json.add("baud", std::int64_t{target.mode.line.baud});
        json.add("format", to_string(target.mode.line.format));
    }
    if (!found.driver->info().framings.empty()) {
        json.add("framing", std::string{to_string(target.mode.framing)});
    }
    json.add("any_address", found.at_every_address).add("echo", echo);
    return json.add_raw("identity", identity.str()).add_raw("settings", settings.str()).str();
}

} // namespace

std::string describe(const config::LinkSettings& link, const ScanTarget& target) {
    const LineMode& mode = target.mode;
    return is_serial(link)
               ? fmt::format("address {} at {} {}", target.address, mode.line.baud,
                             to_string(mode.line.format))
               : fmt::format("address {} with framing {}", target.address, to_string(mode.framing));
}

std::string to_configuration(const config::LinkSettings& link, const ScanResult& result) {
    std::string out =
        result.complete ? "" : "# The scan was not finished: there may be more devices.\n";
    out += "links:\n" + link_entry(link, result.echo) + "devices:\n";
    std::map<std::string, int> uses;
    for (const FoundDevice& found : result.found) {
        std::string name = fmt::format("{}_{}", found.driver->info().name, found.target.address);
        if (const int use = ++uses[name]; use > 1) {
            name += fmt::format("_{}", use);
        }
        out += "  " + name + ":\n" + identity_comments(found.finding.identity);
        append_keys(out, connection_keys(link, found));
        append_keys(out, found.finding.settings);
    }
    return out;
}

std::string to_json_list(const config::LinkSettings& link, const ScanResult& result) {
    std::vector<std::string> objects;
    objects.reserve(result.found.size());
    for (const FoundDevice& found : result.found) {
        objects.push_back(json_of(link, found, result.echo));
    }
    return '[' + join(objects, ",") + "]\n";
}

} // namespace fieldferry::scan
