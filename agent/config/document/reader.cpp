#include "agent/config/document/reader.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/base/text.hpp"

namespace fieldferry::config {
namespace {

/// A remark without the section and entry that its subject starts with, where more follows them.
std::string gist(std::string_view subject, std::string_view message) {
    const std::size_t entry_end = subject.find('.', subject.find('.') + 1);
    return fmt::format("{} {}",
                       entry_end == std::string_view::npos ? subject : subject.substr(entry_end),
                       message);
}

} // namespace

void Remarks::add(Place place, std::string gist, std::string text) {
    ++count_;
    if (!full() && said_.emplace(place.file, place.line, std::move(gist)).second) {
        kept_.push_back({place, std::move(text)});
    }
}

std::vector<std::string> Remarks::lines() const {
    auto sorted = kept_;
    std::stable_sort(sorted.begin(), sorted.end(), [](const Remark& a, const Remark& b) {
        return std::tie(a.place.file, a.place.line) < std::tie(b.place.file, b.place.line);
    });
    std::vector<std::string> lines;
    lines.reserve(sorted.size() + 1);
    for (Remark& remark : sorted) {
        lines.push_back(std::move(remark.text));
    }
    if (full()) {
        lines.push_back(fmt::format("only the first {} are shown", kept_.size()));
    }
    return lines;
}

Reader::Reader(std::filesystem::path file, Texts texts)
    : file_(std::move(file)), texts_(std::move(texts)) {}

const Node* Reader::open(const std::filesystem::path& file, std::optional<Place> from) {
    if (weight_.excessive()) {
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
    if ((weight_ += document.weight).excessive()) {
        mistake(from.value_or(Place{}), "",
                "with its profiles expanded, the configuration is over the limit of 32MB or "
                "5,000,000 keys and values");
        return nullptr;
    }
    return &*document.root;
}

Document Reader::parse(const std::filesystem::path& file, std::optional<Place> from) {
    const auto number = static_cast<std::uint32_t>(files_.size());
    files_.push_back(file);
    if (!texts_.contains(file)) {
        auto text = read_text_file(file);
        if (!text) {
            const ParseError& parse_error = text.error();
            if (from && parse_error.line == 0) {
                mistake(*from, "", file.string() + ' ' + parse_error.message);
            } else {
                mistake({parse_error.line, number}, "", parse_error.message);
            }
            return {};
        }
        texts_.emplace(file, std::make_shared<const std::string>(std::move(*text)));
    }
    Document document = parse_yaml(*texts_.at(file), number, tree_);
    for (const ParseError& parse_error : document.parse_errors) {
        mistake({parse_error.line, number}, "", parse_error.message);
    }
    return document;
}

void Reader::mistake(Place place, std::string_view subject, std::string_view message) {
    mistakes_.add(place, gist(subject, message), remark(place, subject, message));
}

void Reader::warning(Place place, std::string_view subject, std::string_view message) {
    warnings_.add(place, gist(subject, message), remark(place, subject, message));
}

std::string Reader::remark(Place place, std::string_view subject, std::string_view message) const {
    std::string where = place.file == remote ? "set from afar" : files_.at(place.file).string();
    if (place.file != remote && place.line != 0) {
        where += fmt::format(":{}", place.line);
    }
    return printable(
        fmt::format("{}: {}{}{}", where, subject, subject.empty() ? "" : ": ", message));
}

} // namespace fieldferry::config
