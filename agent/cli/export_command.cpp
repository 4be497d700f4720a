#include <algorithm>
#include <functional>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/cli/listing.hpp"
#include "agent/cli/sample_csv.hpp"
#include "agent/uplink/record_json.hpp"

namespace fieldferry::cli {
namespace {

/// A spreadsheet's 16,384 columns, minus those that every row has.
constexpr std::size_t max_wide_columns = 16'379;

struct ExportSource {
    std::filesystem::path data_dir;
    storage::HistoryFilter filter;
};

/// Appends a sample's lines, or returns false to end the export.
using SampleLines = std::function<bool(std::string&, const storage::Sample&)>;

bool exports_json(const Arguments& arguments) {
    const std::string format =
        lower(arguments.value("--format").value_or(arguments.json ? "jsonl" : "csv"));
    if (format != "csv" && format != "jsonl") {
        throw ExitError(Exit::usage,
                        fmt::format("--format must be csv or jsonl, not `{}`", printable(format)));
    }
    for (const char* flag : {"--wide", "--decimal-comma"}) {
        if (format == "jsonl" && arguments.has(flag)) {
            throw ExitError(Exit::usage, fmt::format("{} is only for --format csv", flag));
        }
    }
    return format == "jsonl";
}

/// Runs before any output, so that a mistyped name does not look like a device with no samples.
void check_export_source(const ExportSource& source) {
    const auto devices = storage::stored_devices(source.data_dir);
    if (!devices) {
        throw ExitError(Exit::failure, printable(devices.error()));
    }
    const std::string& wanted = source.filter.device;
    if (wanted.empty() || std::ranges::find(*devices, wanted) != devices->end()) {
        return;
    }
    std::string hint = did_you_mean(wanted, *devices);
    if (hint.empty()) {
        constexpr std::size_t max_listed = 20;
        const auto named = std::span(*devices).first(std::min(devices->size(), max_listed));
        hint = devices->empty() ? "it is empty" : "it has " + join(named);
        hint += devices->size() > max_listed ? " and more" : "";
    }
    throw ExitError(Exit::failure,
                    printable(fmt::format("the buffer has no samples of `{}`; {}", wanted, hint)));
}

void print_samples(const ExportSource& source, const std::string& header,
                   const SampleLines& append) {
    std::string lines;
    if (write_output(header)) {
        abort_unless(storage::read_samples(source.data_dir, source.filter, [&](const auto& sample) {
            lines.clear();
            return append(lines, sample) && write_output(lines);
        }));
    }
}

void export_wide(const ExportSource& source, CsvCellWriter style) {
    WideCsv csv(style);
    // Errors are ignored here: the second pass reports them, and prints the intact samples.
    static_cast<void>(
        storage::read_samples(source.data_dir, source.filter, [&](const auto& sample) {
            csv.add_columns(sample.layout);
            return csv.column_count() <= max_wide_columns;
        }));
    if (csv.column_count() > max_wide_columns) {
        throw ExitError(Exit::failure,
                        "there are more points than a spreadsheet has columns; choose "
                        "one --device, or omit --wide");
    }
    // A sample with new points was taken after the export began, and so ends it.
    print_samples(source, csv.header(), [&](std::string& lines, const storage::Sample& sample) {
        return csv.append(lines, sample);
    });
}

Exit export_samples(const Arguments& arguments) {
    const bool json = exports_json(arguments);
    ExportSource source{.filter = time_range_filter(arguments)};
    source.filter.device = arguments.value("--device").value_or("");
    source.data_dir = data_dir(arguments);
    check_export_source(source);

    const CsvCellWriter style(arguments.has("--decimal-comma"));
    if (json) {
        uplink::SampleJsonEncoder writer;
        print_samples(source, "", [&](std::string& lines, const storage::Sample& sample) {
            writer.append(lines, sample);
            lines += '\n';
            return true;
        });
    } else if (arguments.has("--wide")) {
        export_wide(source, style);
    } else {
        const LongCsv csv(style);
        print_samples(source, csv.header(), [&](std::string& lines, const storage::Sample& sample) {
            csv.append(lines, sample);
            return true;
        });
    }
    return Exit::success;
}

const SubcommandRegistration export_registration{{
    .name = "export",
    .summary = "Print stored samples, also while the agent runs",
    .argument_specs = {{"--device", "Only the samples of this device", "DEVICE"},
                       since_flag(),
                       until_flag(),
                       {"--format", "csv (default), or jsonl for one telemetry message per line",
                        "FORMAT"},
                       {"--wide", "CSV with one column per point, instead of one row per value"},
                       {"--decimal-comma",
                        "CSV with decimal commas (23,1) and semicolons between cells"}},
    .examples = "Examples:\n"
                "  fieldferry export --device boiler --since 24h --wide > boiler.csv\n"
                "  fieldferry export --since 2027-01-15 --until 2027-01-16 --format jsonl",
    .run = export_samples,
}};

} // namespace
} // namespace fieldferry::cli
