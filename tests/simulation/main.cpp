// The deterministic simulation: see docs/simulation.md.
#include <algorithm>
#include <charconv>
#include <limits>
#include <set>
#include <span>

#include "agent/devices/plugins.hpp"
#include "tests/simulation/runner.hpp"

namespace fieldferry::sim {
namespace {

constexpr const char* usage = R"(usage:
  tests/simulate --seed N [--timeline | --wire]   one seed; --wire adds each read and sample
  tests/simulate --seeds FIRST-LAST [OPTIONS]     a range of seeds
  tests/simulate --seconds N [OPTIONS]            as many as fit, from 1 or from --seeds
options:
  --jobs N       seeds at a time (default 1)
  --without NAME leave out an activity, such as "hung disk"; may be repeated
  --first        end at the first seed that fails
  --coverage     fail if a counted situation was never reached
  --replay       run each seed twice, and compare
)";

struct Options {
    std::uint64_t first = 1;
    std::uint64_t last = std::numeric_limits<std::uint64_t>::max() - 1;
    std::optional<std::uint64_t> seconds;
    std::uint64_t jobs = 1;
    Detail detail = Detail::on_failure;
    std::set<std::string> without;
    bool end_at_failure = false;
    bool needs_coverage = false;
    bool replay = false;
};

bool parse_number(std::string_view text, std::uint64_t& number) {
    const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
    return error == std::errc{} && end == text.end();
}

std::optional<Options> parse_options(std::span<char*> arguments) {
    Options options;
    bool valid = true;
    bool bounded = false;
    for (std::size_t i = 0; valid && i < arguments.size(); ++i) {
        const std::string_view flag = arguments[i];
        const auto value = [&] {
            return std::string_view{++i < arguments.size() ? arguments[i] : ""};
        };
        if (flag == "--seed") {
            bounded = valid = parse_number(value(), options.first);
            options.last = options.first;
        } else if (flag == "--seeds") {
            const std::string_view range = value();
            const std::size_t dash = range.find('-');
            bounded = valid = dash != std::string_view::npos &&
                              parse_number(range.substr(0, dash), options.first) &&
                              parse_number(range.substr(dash + 1), options.last);
        } else if (flag == "--seconds") {
            bounded = valid = parse_number(value(), options.seconds.emplace());
        } else if (flag == "--jobs") {
            valid = parse_number(value(), options.jobs) && options.jobs > 0;
        } else if (flag == "--timeline" || flag == "--wire") {
            options.detail = flag == "--wire" ? Detail::wire : Detail::timeline;
        } else if (flag == "--without") {
            valid = Registered<Activity>::all().contains(*options.without.emplace(value()).first);
        } else if (flag == "--first") {
            options.end_at_failure = true;
        } else if (flag == "--coverage") {
            options.needs_coverage = true;
        } else {
            valid = options.replay = flag == "--replay";
        }
    }
    return valid && bounded && options.first <= options.last ? std::optional{options}
                                                             : std::nullopt;
}

bool run_one(Runner& runner, std::uint64_t seed, Detail detail) {
    const Report report = runner.run(seed, detail);
    for (const auto& [kind, message] : report.failures) {
        fmt::print("FAILED, {}: {}\n", kind, message);
    }
    fmt::print("Seed {} {}; its trace hash is {:016x}.\n", seed,
               report.failures.empty() ? "passed" : "failed", report.hash);
    return report.failures.empty();
}

bool check_replays(Runner& runner, const Options& options) {
    std::set<std::uint64_t> hashes;
    for (std::uint64_t seed = options.first; seed <= options.last; ++seed) {
        const std::uint64_t hash = runner.run(seed, Detail::none).hash;
        if (hash == 0 || runner.run(seed, Detail::none).hash != hash) {
            fmt::print("Seed {} does not replay identically.\n", seed);
            return false;
        }
        if (!hashes.insert(hash).second) {
            fmt::print("Seed {} has the trace of an earlier seed.\n", seed);
            return false;
        }
    }
    fmt::print("{} seeds replay identically, and differ from each other.\n", hashes.size());
    return true;
}

/// The sum of many reports.
struct Summary {
    std::uint64_t seeds = 0;
    std::set<std::uint64_t> failed;
    std::map<std::string, std::set<std::uint64_t>> failed_by_kind;
    std::map<std::string, std::uint64_t> coverage;

    void add(const Report& report) {
        ++seeds;
        for (const auto& [name, count] : report.coverage) {
            coverage[name] += count;
        }
        for (const auto& [kind, message] : report.failures) {
            failed.insert(report.seed);
            constexpr std::size_t max_shown = 10;
            if (failed_by_kind[kind].insert(report.seed);
                failed_by_kind[kind].size() <= max_shown) {
                fmt::print("seed {}: {}: {}\n", report.seed, kind, message);
            }
        }
    }

    void print(double seconds) const {
        for (const auto& [name, count] : coverage) {
            fmt::print("{:>10} {}\n", count, name);
        }
        for (const auto& [kind, which] : failed_by_kind) {
            fmt::print("FAILED, {}: {} seeds, first {}\n", kind, which.size(), *which.begin());
        }
        fmt::print("{} seeds in {:.1f} s; {} failed.\n", seeds, seconds, failed.size());
    }
};

bool run_many(Runner& runner, const Options& options) {
    const auto began = std::chrono::steady_clock::now();
    const auto elapsed = [began] {
        return std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
    };
    Summary summary;
    for (std::uint64_t next = options.first;;) {
        const bool more = next <= options.last &&
                          (!options.seconds || elapsed() < static_cast<double>(*options.seconds)) &&
                          (!options.end_at_failure || summary.failed.empty());
        if (more && runner.running() < options.jobs) {
            runner.start(next++, Detail::none);
        } else if (runner.running() > 0) {
            summary.add(runner.finish());
        } else {
            break;
        }
    }
    const double seconds = elapsed();
    if (!summary.failed.empty()) {
        run_one(runner, *summary.failed.begin(), Detail::on_failure);
    }
    summary.print(seconds);
    const bool covered =
        std::ranges::all_of(summary.coverage, [](const auto& entry) { return entry.second > 0; });
    if (options.needs_coverage && !covered) {
        fmt::print("FAILED: a situation above was never reached.\n");
    }
    return summary.failed.empty() && (covered || !options.needs_coverage);
}

int run_simulation(std::span<char*> arguments) {
    const auto options = parse_options(arguments);
    if (!options) {
        fmt::print(stderr, "{}", usage);
        return 2;
    }
    // Once, and not in each child.
    if (const auto driver = devices::load_driver("modbus", {}); !driver) {
        throw std::runtime_error(driver.error());
    }
    Runner runner{options->without};
    const bool passed = options->replay ? check_replays(runner, *options)
                        : options->first == options->last
                            ? run_one(runner, options->first, options->detail)
                            : run_many(runner, *options);
    return passed ? 0 : 1;
}

} // namespace
} // namespace fieldferry::sim

int main(int count, char** arguments) {
    try {
        return fieldferry::sim::run_simulation({arguments + 1, arguments + count});
    } catch (const std::exception& error) {
        std::fprintf(stderr, "%s\n", error.what());
        return 2;
    }
}
