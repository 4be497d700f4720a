#include "agent/config/document/load_context.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/base/text.hpp"

namespace fieldferry::config {
namespace {

/// Identifies duplicates: the message, and the subject without its section and entry if more
/// follows them.
std::string dedup_key(std::string_view subject, std::string_view message) {
    const std::size_t entry_end = subject.find('.', subject.find('.') + 1);
    return fmt::format("{} {}",
                       entry_end == std::string_view::npos ? subject : subject.substr(entry_end),
                       message);
}

} // namespace

void Diagnostics::add(Location location, std::string dedup_key, std::string text) {
    ++count_;
    if (!full() && seen_.emplace(location.file, location.line, std::move(dedup_key)).second) {
        kept_.push_back({location, std::move(text)});
    }
}

std::vector<std::string> Diagnostics::lines() const {
    auto sorted = kept_;
    std::stable_sort(sorted.begin(), sorted.end(), [](const Diagnostic& a, const Diagnostic& b) {
        return std::tie(a.location.file, a.location.line) <
               std::tie(b.location.file, b.location.line);
    });
    std::vector<std::string> lines;
    lines.reserve(sorted.size() + 1);
    for (Diagnostic& diagnostic : sorted) {
        lines.push_back(std::move(diagnostic.text));
    }
    if (full()) {
        lines.push_back(fmt::format("only the first {} are shown", kept_.size()));
    }
    return lines;
}

LoadContext::LoadContext(std::filesystem::path file, Texts texts)
    : file_(std::move(file)), texts_(std::move(texts)) {}

const Node* LoadContext::open(const std::filesystem::path& file, std::optional<Location> from) {
    if (expanded_size_.over_limit()) {
        return nullptr;
    }
    auto known = documents_.find(file);
    if (known == documents_.end()) {
        known = documents_.emplace(file, parse(file, from)).first;
    }
    const Document& document = known->second;
    if (!document.root) {
        return nullptr;
    }
    if ((expanded_size_ += document.expanded_size).over_limit()) {
        error(from.value_or(Location{}), "",
              "with its profiles expanded, the configuration is over the limit of 32MB or "
              "5,000,000 keys and values");
        return nullptr;
    }
    return &*document.root;
}

Document LoadContext::parse(const std::filesystem::path& file, std::optional<Location> from) {
    const auto number = static_cast<std::uint32_t>(files_.size());
    files_.push_back(file);
    if (!texts_.contains(file)) {
        auto text = read_text_file(file);
        if (!text) {
            const ParseError& parse_error = text.error();
            if (from && parse_error.line == 0) {
                error(*from, "", file.string() + ' ' + parse_error.message);
            } else {
                error({parse_error.line, number}, "", parse_error.message);
            }
            return {};
        }
        texts_.emplace(file, std::make_shared<const std::string>(std::move(*text)));
    }
    Document document = parse_yaml(*texts_.at(file), number, tree_);
    for (const ParseError& parse_error : document.parse_errors) {
        error({parse_error.line, number}, "", parse_error.message);
    }
    return document;
}

void LoadContext::error(Location location, std::string_view subject, std::string_view message) {
    errors_.add(location, dedup_key(subject, message),
                format_diagnostic(location, subject, message));
}

void LoadContext::warning(Location location, std::string_view subject, std::string_view message) {
    warnings_.add(location, dedup_key(subject, message),
                  format_diagnostic(location, subject, message));
}

std::string LoadContext::format_diagnostic(Location location, std::string_view subject,
                                           std::string_view message) const {
    std::string where =
        location.file == remote ? "set remotely" : files_.at(location.file).string();
    if (location.file != remote && location.line != 0) {
        where += fmt::format(":{}", location.line);
    }
    return printable(
        fmt::format("{}: {}{}{}", where, subject, subject.empty() ? "" : ": ", message));
}

} // namespace fieldferry::config
