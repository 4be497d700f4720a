#include "agent/cli/command.hpp"

#include <algorithm>

namespace fieldferry::cli {
namespace {

std::vector<Subcommand>& registered() {
    static std::vector<Subcommand> all;
    return all;
}

} // namespace

bool Arguments::has(const std::string& name) const {
    return given.contains(name);
}

std::optional<std::string> Arguments::value(const std::string& name) const {
    const auto all = values(name);
    return all.empty() ? std::nullopt : std::optional{all.back()};
}

std::vector<std::string> Arguments::values(const std::string& name) const {
    const auto found = given.find(name);
    return found != given.end() ? found->second : std::vector<std::string>{};
}

SubcommandRegistration::SubcommandRegistration(Subcommand command) {
    auto& all = registered();
    const auto place = std::partition_point(
        all.begin(), all.end(), [&](const Subcommand& other) { return other.name < command.name; });
    all.insert(place, std::move(command));
}

const std::vector<Subcommand>& subcommands() {
    return registered();
}

} // namespace fieldferry::cli
