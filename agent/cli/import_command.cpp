#include <array>
#include <cerrno>
#include <cstdio>
#include <memory>

#include <fmt/core.h>

#include "agent/base/json_text.hpp"
#include "agent/base/module.hpp"
#include "agent/base/text.hpp"
#include "agent/cli/listing.hpp"
#include "agent/import/import.hpp"

namespace fieldferry::cli {
namespace {

/// Stops reading just past the size limit, so that the importer reports it.
std::string read_map_file(const std::string& path) {
    const auto close = [](std::FILE* file) { std::fclose(file); };
    const std::unique_ptr<std::FILE, decltype(close)> file{
        std::fopen(path == "-" ? "/dev/stdin" : path.c_str(), "rbe")};
    std::string bytes;
    std::array<char, 16384> block{};
    while (file && std::ferror(file.get()) == 0) {
        if (std::feof(file.get()) != 0 || bytes.size() > import::max_map_bytes) {
            return bytes;
        }
        bytes.append(block.data(), std::fread(block.data(), 1, block.size(), file.get()));
    }
    const std::string cause = errno_text(errno);
    throw ExitError(Exit::usage, printable(path) + ": cannot be read: " + cause);
}

void print_diagnostics(const std::string& file, std::string_view kind,
                       const std::vector<import::Diagnostic>& diagnostics) {
    for (const import::Diagnostic& diagnostic : diagnostics) {
        const std::string line = diagnostic.line == 0 ? "" : ':' + std::to_string(diagnostic.line);
        fmt::print(stderr, "{}{}: {}: {}\n", file, line, kind, diagnostic.text);
    }
}

std::string diagnostics_json(const std::vector<import::Diagnostic>& diagnostics) {
    return json_list(diagnostics, [](const import::Diagnostic& diagnostic) {
        return JsonObject{}
            .add("line", std::uint64_t{diagnostic.line})
            .add("text", diagnostic.text)
            .str();
    });
}

Exit import_file(const Arguments& arguments) {
    const std::string path = arguments.value("MAP").value_or("");
    const std::string file = printable(path);
    const auto importer = load_module<import::Module>();
    if (!importer) {
        throw ExitError(Exit::failure, importer.error());
    }
    const auto imported = (*importer)->import_map(read_map_file(path), arguments.given);
    if (!imported) {
        std::vector<std::string> lines;
        for (const std::string_view line : split(imported.error(), '\n')) {
            lines.push_back(fmt::format("{}: {}", file, line));
        }
        throw ExitError(Exit::usage, join(lines, "\n"));
    }
    print_diagnostics(file, "skipped", imported->skipped);
    if (imported->points.empty()) {
        throw ExitError(Exit::usage, file + ": no row could be imported");
    }
    print_diagnostics(file, "note", imported->notes);
    fmt::print(stderr, "{}: points: {}, rows skipped: {}\n", file, imported->points.size(),
               imported->skipped.size());
    const std::string profile =
        (*importer)->to_profile(*imported, std::filesystem::path{path}.filename().string());
    write_output(arguments.json ? JsonObject{}
                                          .add("profile", profile)
                                          .add("points", std::uint64_t{imported->points.size()})
                                          .add_raw("skipped", diagnostics_json(imported->skipped))
                                          .add_raw("notes", diagnostics_json(imported->notes))
                                          .str() +
                                      '\n'
                                : profile);
    return Exit::success;
}

const SubcommandRegistration import_registration{{
    .name = "import",
    .summary = "Convert a Modbus register map from a spreadsheet into a profile",
    .argument_specs =
        {{.name = "MAP", .help = "A CSV or TSV file, or - for standard input", .required = true},
         {"--table",
          "The table for rows that have none: holding, input, coil, discrete or by-access",
          "TABLE"},
         {"--base", "Address numbering: 0 (as on the wire), 1, or modicon (40001)", "BASE"},
         {.name = "--column",
          .help = "Assign a column, by its header or number: address=5, divisor=Gain",
          .placeholder = "ROLE=COLUMN",
          .repeated = true},
         {.name = "--type",
          .help = "Define a vendor's type code, with an optional factor: 6=u16, 2=i16:0.1",
          .placeholder = "CODE=TYPE",
          .repeated = true},
         {.name = "--where",
          .help = "Import only the rows with this value in a column",
          .placeholder = "COLUMN=VALUE",
          .repeated = true},
         {"--order",
          "Byte order of multi-register values that have none: ABCD (default), CDAB, BADC or DCBA",
          "ORDER"},
         {"--first-byte", "Which byte of a register has the map's bits 0-7: low or high", "BYTE"},
         {"--radix", "Number base of addresses without 0x or H: 10 or 16", "RADIX"},
         {"--decimal", "The decimal mark: point or comma", "MARK"},
         {"--separator", "The cell separator: a character, or tab (default: detected)",
          "CHARACTER"},
         {"--encoding", "The text encoding, such as GBK or WINDOWS-1251 (default: detected)",
          "NAME"}},
    .examples = "Examples:\n"
                "  fieldferry import meter.csv --table input --base 0 > meter.yaml\n"
                "  fieldferry import plc.csv --base modicon --column name=2,address=5,type=6",
    .run = import_file,
}};

} // namespace
} // namespace fieldferry::cli
