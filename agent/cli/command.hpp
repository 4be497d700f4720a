#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

namespace fieldferry::config {
struct Settings;
} // namespace fieldferry::config

namespace fieldferry::cli {

enum class Exit : int { success = 0, failure = 1, usage = 2 };

/// Ends the program with its message on standard error.
class ExitError : public std::runtime_error {
public:
    ExitError(Exit exit, const std::string& message) : std::runtime_error(message), exit_(exit) {}

    [[nodiscard]] Exit exit() const { return exit_; }

private:
    Exit exit_;
};

/// A flag ("--since") or a positional argument ("DEVICE").
struct ArgumentSpec {
    std::string name;
    std::string help;
    std::string placeholder; ///< for a flag's value, such as "TIME"; empty for a switch
    bool required = false;
    bool repeated = false;
};

inline constexpr const char* default_config_file = "/etc/fieldferry/fieldferry.yaml";

struct Arguments {
    std::string config_file = default_config_file;
    bool json = false;
    std::map<std::string, std::vector<std::string>> given; ///< by Parameter::name

    [[nodiscard]] bool has(const std::string& name) const;
    [[nodiscard]] std::optional<std::string> value(const std::string& name) const;
    [[nodiscard]] std::vector<std::string> values(const std::string& name) const;
};

struct Subcommand {
    std::string name;
    std::string summary;
    std::vector<ArgumentSpec> argument_specs;
    std::string examples; ///< the end of its --help
    std::function<Exit(const Arguments&)> run;
};

/// Define one at file scope to add a subcommand to the program.
struct SubcommandRegistration {
    explicit SubcommandRegistration(Subcommand command);
};

/// Sorted by name.
const std::vector<Subcommand>& subcommands();

/// The configuration with its remote overrides. Aborts with a list of all errors. Secrets are
/// optional, because a shell may not have those of the service.
std::shared_ptr<const config::Settings> load_settings(const Arguments& arguments);

/// The `data_dir` of the configuration's agent, even if the file has errors or is missing.
std::filesystem::path data_dir(const Arguments& arguments);

} // namespace fieldferry::cli
