#include "agent/uplink/record_json.hpp"

#include <algorithm>
#include <array>
#include <span>

#include <fmt/core.h>

#include "agent/base/json_text.hpp"
#include "agent/base/text.hpp"

namespace fieldferry::uplink {
namespace {

using Entries = std::span<const storage::Entry>;

/// Everything before the values, from the opening brace on.
void append_head(std::string& out, const storage::Sample& sample, bool backfill) {
    out += R"({"device":)";
    append_json_string(out, sample.layout->device);
    out += R"(,"stream":)";
    append_json_string(out, sample.stream);
    out += R"(,"seq":)";
    append_json_value(out, sample.seq);
    out += R"(,"ts":)";
    append_json_value(out, std::int64_t{sample.ts.time_since_epoch().count()});
    out += sample.partial ? R"(,"partial":true)" : "";
    out += backfill ? R"(,"backfill":true)" : "";
    out += sample.clock_unsure ? R"(,"clock":"unsure")" : "";
}

void append_field(std::string& out, const storage::Entry& entry, const JsonKeys& keys) {
    out += keys[entry.column];
    if (entry.reading) {
        append_json_value(out, *entry.reading);
    } else {
        append_json_string(out, to_string(entry.reading.error()));
    }
    out += ',';
}

/// Ends an object whose fields each end in a comma.
void close_fields(std::string& out) {
    if (out.back() == ',') {
        out.pop_back();
    }
    out += '}';
}

/// Writes the leading entries that are numbers or booleans, and returns their count. Nearly all
/// entries are, and growing the string for each one would take most of the time.
std::size_t append_scalars(std::string& out, Entries entries, const JsonKeys& keys) {
    std::array<char, 2048> chunk; // NOLINT(cppcoreguidelines-pro-type-member-init)
    char* end = chunk.data();
    std::size_t count = 0;
    for (const storage::Entry& entry : entries) {
        const std::string_view key = keys[entry.column];
        const auto capacity = static_cast<std::size_t>(chunk.data() + chunk.size() - end);
        if (!entry.reading || type_of(*entry.reading) == ValueType::text ||
            capacity <= key.size() + longest_json_scalar) {
            break;
        }
        end = write_json_scalar(keys.write(end, entry.column), *entry.reading);
        *end++ = ',';
        ++count;
    }
    out.append(chunk.data(), static_cast<std::size_t>(end - chunk.data()));
    return count;
}

/// The values, the errors and the closing brace.
void append_body(std::string& out, Entries entries, const JsonKeys& keys) {
    std::string errors;
    out += R"(,"values":{)";
    while (!(entries = entries.subspan(append_scalars(out, entries, keys))).empty()) {
        append_field(entries.front().reading ? out : errors, entries.front(), keys);
        entries = entries.subspan(1);
    }
    close_fields(out);
    if (!errors.empty()) {
        out += R"(,"errors":{)";
        out += errors;
        close_fields(out);
    }
    out += '}';
}

/// Splits the entries into runs of at most `capacity` bytes. A larger entry gets a run of its own.
std::vector<Entries> cut_into_runs(Entries entries, const JsonKeys& keys, std::size_t capacity) {
    std::vector<Entries> runs;
    std::string fields;
    std::size_t first = 0;
    for (std::size_t i = 0; i < entries.size(); ++i) {
        const std::size_t before = fields.size();
        append_field(fields, entries[i], keys);
        if (fields.size() > capacity && i > first) {
            runs.push_back(entries.subspan(first, i - first));
            fields.erase(0, before);
            first = i;
        }
    }
    runs.push_back(entries.subspan(first));
    return runs;
}

} // namespace

JsonKeys::JsonKeys(const storage::Layout& layout) {
    starts_.reserve(layout.columns.size() + 1);
    starts_.push_back(0);
    for (const auto& column : layout.columns) {
        append_json_string(text_, column.name);
        text_ += ':';
        starts_.push_back(static_cast<std::uint32_t>(text_.size()));
    }
    text_.append(stride, ' ');
    text_.shrink_to_fit();
}

const JsonKeys& SampleJsonEncoder::keys(const std::shared_ptr<const storage::Layout>& layout) {
    Names& names = devices_[layout->device];
    if (names.layout != layout) {
        names = {layout, JsonKeys{*layout}};
    }
    return names.keys;
}

void SampleJsonEncoder::append(std::string& out, const storage::Sample& sample, bool backfill) {
    append_head(out, sample, backfill);
    append_body(out, sample.entries, keys(sample.layout));
}

std::vector<std::string> SampleJsonEncoder::pieces(const storage::Sample& sample, bool backfill,
                                                   std::size_t max_bytes) {
    std::vector<std::string> pieces(1);
    pieces[0].reserve(128 + sample.entries.size() * 16);
    append(pieces[0], sample, backfill);
    if (pieces[0].size() <= max_bytes || sample.entries.size() < 2) {
        return pieces;
    }
    std::string head;
    append_head(head, sample, backfill);
    const std::size_t frame =
        head.size() + fmt::formatted_size(R"(,"part":[{0},{0}],"values":{{}},"errors":{{}}}})",
                                          sample.entries.size());
    const JsonKeys& names = keys(sample.layout);
    const auto runs = cut_into_runs(sample.entries, names, max_bytes - std::min(frame, max_bytes));
    pieces.clear();
    for (const Entries run : runs) {
        pieces.push_back(fmt::format(R"({},"part":[{},{}])", head, pieces.size() + 1, runs.size()));
        append_body(pieces.back(), run, names);
    }
    return pieces;
}

std::string to_json(const storage::Event& event) {
    std::string json = JsonObject{}
                           .add("stream", event.stream)
                           .add("seq", event.seq)
                           .add("ts", event.ts)
                           .add("type", event.type)
                           .str();
    const std::string_view details = trim(event.details);
    if (details.size() > 2 && !trim(details.substr(1, details.size() - 2)).empty()) {
        json.back() = ',';
        json += details.substr(1);
    }
    return json;
}

} // namespace fieldferry::uplink
