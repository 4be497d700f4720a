#include <csignal>
#include <cstdio>
#include <cstdlib>

#include <CLI/CLI.hpp>

#include "agent/base/build.hpp"
#include "agent/base/log.hpp"
#include "agent/base/text.hpp"
#include "agent/cli/command.hpp"

namespace fieldferry::cli {
namespace {

struct Invocation {
    const Subcommand* command = nullptr;
    Arguments arguments;
    std::string log_level = "info";
};

void add_common_flags(CLI::App& app, Invocation& invocation) {
    app.add_option("-c,--config", invocation.arguments.config_file,
                   "The configuration file (default: " + invocation.arguments.config_file + ")")
        ->type_name("FILE");
    app.add_flag("--json", invocation.arguments.json, "Print results as JSON");
    app.add_option("--log-level", invocation.log_level,
                   "debug, info (default), warning, error or off")
        ->type_name("LEVEL");
    app.set_version_flag("--version", "fieldferry " + std::string{build::version()},
                         "Print the version");
}

void add_argument(CLI::App& app, const ArgumentSpec& spec, Arguments& arguments) {
    const bool flag = spec.name.starts_with('-');
    if (flag && spec.placeholder.empty()) {
        app.add_flag_callback(
            spec.name, [&] { arguments.given[spec.name] = {}; }, spec.help);
        return;
    }
    CLI::Option* option = app.add_option(
        spec.name,
        [&](const CLI::results_t& values) {
            arguments.given[spec.name] = values;
            return true;
        },
        spec.help);
    option->type_name(spec.placeholder)->required(spec.required);
    if (spec.repeated && flag) {
        option->take_all();
    } else if (spec.repeated) {
        option->expected(1, -1)->allow_extra_args();
    }
}

/// Reports an unknown subcommand or flag, and suggests a similar one.
void reject_unknown_arguments(const CLI::App& app, const Subcommand* command) {
    const std::vector<std::string> extras = app.remaining(true);
    if (extras.empty()) {
        return;
    }
    std::vector<std::string> known{"--config", "--json", "--log-level", "--help", "--version"};
    if (command != nullptr) {
        for (const ArgumentSpec& spec : command->argument_specs) {
            known.push_back(spec.name);
        }
    } else {
        for (const Subcommand& candidate : subcommands()) {
            known.push_back(candidate.name);
        }
    }
    const std::string hint = did_you_mean(extras.front(), known);
    const std::string name = command != nullptr ? "fieldferry " + command->name : "fieldferry";
    throw ExitError(Exit::usage, fmt::format("{} does not accept `{}`; {}", name, extras.front(),
                                             hint.empty() ? "see `" + name + " --help`" : hint));
}

/// Returns the exit code when there is nothing to run.
std::optional<Exit> parse(int argc, char** argv, Invocation& invocation) {
    CLI::App app{"An MQTT edge agent: polls field instruments, stores every reading, and "
                 "forwards it.",
                 "fieldferry"};
    app.allow_extras()->require_subcommand(0, 1);
    add_common_flags(app, invocation);
    for (const Subcommand& command : subcommands()) {
        CLI::App* sub = app.add_subcommand(command.name, command.summary);
        sub->footer(command.examples)->callback([&] { invocation.command = &command; });
        for (const ArgumentSpec& spec : command.argument_specs) {
            add_argument(*sub, spec, invocation.arguments);
        }
        add_common_flags(*sub, invocation);
    }
    try {
        app.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
        return app.exit(error) == 0 ? Exit::success : Exit::usage;
    }
    reject_unknown_arguments(app, invocation.command);
    if (invocation.command == nullptr) {
        throw ExitError(Exit::usage, app.help());
    }
    return std::nullopt;
}

Exit run_program(int argc, char** argv) {
    Invocation invocation;
    if (const auto exit = parse(argc, argv, invocation)) {
        return *exit;
    }
    const auto level = log::parse_level(invocation.log_level);
    if (!level) {
        throw ExitError(Exit::usage, "--log-level must be debug, info, warning, error or off");
    }
    log::set_level(*level);
    const Exit exit = invocation.command->run(invocation.arguments);
    if (std::fflush(stdout) != 0 && errno != EPIPE) {
        throw ExitError(Exit::failure, "cannot write the output: " + errno_text(errno));
    }
    return exit;
}

} // namespace
} // namespace fieldferry::cli

int main(int argc, char** argv) {
    using fieldferry::cli::Exit;
    // A closed socket or pipe is handled as an error, and must not kill the program.
    std::signal(SIGPIPE, SIG_IGN);
    try {
        return static_cast<int>(fieldferry::cli::run_program(argc, argv));
    } catch (const fieldferry::cli::ExitError& abort) {
        std::fprintf(stderr, "%s\n", abort.what());
        return static_cast<int>(abort.exit());
    } catch (const std::exception& error) {
        std::fprintf(stderr, "fieldferry: %s\n", error.what());
        return static_cast<int>(Exit::failure);
    }
}
