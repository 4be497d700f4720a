#include "tests/simulation/runner.hpp"

#include <csignal>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <system_error>

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

namespace fieldferry::sim {
namespace {

/// Ends a loop that neither reads a clock nor takes a lock.
constexpr rlim_t max_cpu_seconds = 120;

[[noreturn]] void run_child(const std::filesystem::path& folder, std::uint64_t seed, Detail detail,
                            const std::set<std::string>& without) {
    const rlimit cpu{max_cpu_seconds, max_cpu_seconds + 1};
    setrlimit(RLIMIT_CPU, &cpu);
    std::filesystem::create_directory(folder);
    std::filesystem::current_path(folder);
    const SeedResult result = run_seed(seed, detail, without);

    std::ofstream report{"report"};
    report << result.hash << '\n';
    for (const auto& entry : Coverage::all()) {
        report << entry.second << '\n';
    }
    for (const Failure& failure : result.failures) {
        report << failure.kind << "\nat " << seconds(failure.time) << ", " << failure.message
               << '\n';
    }
    report.close();
    std::fflush(stdout);
    _exit(0);
}

void read_report(const std::filesystem::path& file, Report& report) {
    std::ifstream lines{file};
    lines >> report.hash;
    for (const auto& entry : Coverage::all()) {
        lines >> report.coverage[entry.first];
    }
    lines >> std::ws;
    for (std::string kind, message; std::getline(lines, kind) && std::getline(lines, message);) {
        report.failures.emplace_back(kind, message);
    }
}

} // namespace

Runner::Runner(std::set<std::string> without) : without_(std::move(without)) {
    std::string name = std::filesystem::temp_directory_path() / "fieldferry-simulation-XXXXXX";
    if (mkdtemp(name.data()) == nullptr) {
        throw std::system_error(errno, std::generic_category(), name);
    }
    folder_ = name;
}

Runner::~Runner() {
    std::error_code ignored;
    std::filesystem::remove_all(folder_, ignored);
}

void Runner::start(std::uint64_t seed, Detail detail) {
    std::fflush(stdout);
    const pid_t child = fork();
    if (child < 0) {
        throw std::system_error(errno, std::generic_category(), "fork");
    }
    if (child == 0) {
        run_child(folder_ / std::to_string(seed), seed, detail, without_);
    }
    children_[child] = seed;
}

Report Runner::finish() {
    int status = 0;
    const pid_t child = wait(&status);
    Report report{.seed = children_.at(child)};
    children_.erase(child);
    const auto folder = folder_ / std::to_string(report.seed);
    if (WIFSIGNALED(status)) {
        report.failures.emplace_back(WTERMSIG(status) == SIGXCPU ? "busy loop" : "process died",
                                     strsignal(WTERMSIG(status)));
    } else if (status != 0) {
        report.failures.emplace_back("process died",
                                     fmt::format("exit status {}", WEXITSTATUS(status)));
    } else {
        read_report(folder / "report", report);
    }
    std::filesystem::remove_all(folder);
    return report;
}

} // namespace fieldferry::sim
