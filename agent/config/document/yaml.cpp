// yaml-cpp's own tree takes 6 KB a point, keeps repeated keys and bounds nothing, so only its
// event parser is used.
#include "agent/config/document/yaml.hpp"

#include <algorithm>
#include <istream>
#include <stdexcept>
#include <unordered_map>
#include <utility>

#include <fmt/core.h>
#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/exceptions.h>
#include <yaml-cpp/node/node.h> // or the linter takes YAML::Node for a slip for ours
#include <yaml-cpp/parser.h>

#include "agent/base/text.hpp"
#include "agent/config/document/syntax_hint.hpp"

namespace fieldferry::config {
namespace {

/// Ends the parse, at the line of the last event.
class ParseAborted : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

/// Hands the text to the scanner, which holds every token while a bracket may yet turn out to
/// start a key. Bounding how far it reads ahead of the events bounds its memory.
class ScannerInput final : public std::streambuf {
public:
    explicit ScannerInput(std::string_view text) : text_(text) {
        // Behind "---" a brace cannot start a key, so JSON streams too.
        const std::size_t first = text_.find_first_not_of(" \t\n");
        if (first != std::string::npos && text_[first] == '{') {
            text_.insert(text_.rfind('\n', first) + 1, "--- ");
        }
        // Without this end mark, an open quote would silently take the rest of the file.
        text_ += "\n...\n";
        setg(text_.data(), text_.data(), text_.data());
    }

    void note_event() { ahead_ = 0; }

private:
    int_type underflow() override {
        const std::string_view rest = std::string_view{text_}.substr(egptr() - eback());
        if (rest.empty()) {
            return traits_type::eof();
        }
        const std::size_t length = std::min(rest.substr(0, 4096).find('\n'), std::size_t{4095}) + 1;
        const std::string_view content = trim(rest.substr(0, length));
        ahead_ += content.starts_with('#') ? 0 : content.size();
        if (ahead_ > std::size_t{512} << 10U) {
            throw ParseAborted(fmt::format("a value here is longer than 512KB; close its bracket "
                                           "or quote, and nest at most {} levels",
                                           max_levels));
        }
        setg(eback(), gptr(), egptr() + length);
        return traits_type::to_int_type(*gptr());
    }

    std::string text_;
    std::size_t ahead_ = 0;
};

class TreeBuilder final : public YAML::EventHandler {
public:
    TreeBuilder(Tree& tree, std::uint32_t file, ScannerInput& input, Document& document)
        : tree_(tree), input_(input), document_(document), location_{1, file} {}

    [[nodiscard]] std::uint32_t line() const { return location_.line; }

    void OnDocumentStart(const YAML::Mark& /*mark*/) override { anchors_.clear(); }
    void OnDocumentEnd() override {}

    void OnNull(const YAML::Mark& mark, YAML::anchor_t anchor) override {
        // An empty value's mark is at whatever follows it, so the line stays that of its key.
        const bool has_key = !open_.empty() && open_.back().key;
        add({Node{has_key || open_.empty() ? location_ : move_to(mark)}, {0, 1}}, anchor, {0, 1});
    }

    void OnAlias(const YAML::Mark& mark, YAML::anchor_t anchor) override {
        move_to(mark);
        const auto found = anchors_.find(anchor);
        if (found == anchors_.end()) {
            throw ParseAborted("this alias is within its own anchor; move it out");
        }
        add(found->second, YAML::NullAnchor, found->second.expanded_size);
    }

    void OnScalar(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                  const std::string& text) override {
        const auto kind = tag == "?" ? Node::Kind::plain : Node::Kind::quoted;
        const ExpandedSize expanded_size{text.size(), 1};
        const Location location = move_to(mark);
        if (tag != "?" && tag != "!" && !tag.starts_with("tag:yaml.org,2002:")) {
            add_error(location,
                      "YAML tags are not supported; put quotes around a text that starts with `!`");
        }
        add({tree_.scalar(text, location, kind), expanded_size}, anchor, expanded_size);
    }

    void OnSequenceStart(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                         YAML::EmitterStyle::value /*style*/) override {
        open(Node::Kind::list, mark, anchor);
    }
    void OnSequenceEnd() override { close(); }

    void OnMapStart(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                    YAML::EmitterStyle::value /*style*/) override {
        open(Node::Kind::map, mark, anchor);
    }
    void OnMapEnd() override { close(); }

private:
    struct Item {
        Node node;
        ExpandedSize expanded_size;
        std::size_t levels = 0;
    };

    struct Collection {
        Node::Kind kind = Node::Kind::map;
        Location location;
        YAML::anchor_t anchor = YAML::NullAnchor;
        std::vector<Node> children;
        std::optional<Node> key; ///< that waits for its value
        ExpandedSize expanded_size{0, 1};
        std::size_t levels = 1;
    };

    Location move_to(const YAML::Mark& mark) {
        input_.note_event();
        location_.line = static_cast<std::uint32_t>(mark.line + 1);
        return location_;
    }

    void add_error(Location location, std::string message) {
        if (document_.parse_errors.size() == 1000) {
            throw ParseAborted("too many errors; the rest was not read");
        }
        document_.parse_errors.push_back({location.line, std::move(message)});
    }

    void limit_levels(std::size_t more) const {
        if (open_.size() + more > max_levels) {
            throw ParseAborted(
                fmt::format("this is nested over the limit of {} levels", max_levels));
        }
    }

    void open(Node::Kind kind, const YAML::Mark& mark, YAML::anchor_t anchor) {
        const Location location = move_to(mark);
        limit_levels(1);
        open_.push_back({.kind = kind, .location = location, .anchor = anchor});
    }

    void close() {
        Collection done = std::move(open_.back());
        open_.pop_back();
        if (done.kind == Node::Kind::map) {
            done.children = resolve_keys(done.children);
        }
        add({tree_.collection(done.kind, done.children, done.location), done.expanded_size,
             done.levels},
            done.anchor, {0, 1});
    }

    /// `fresh` is the part of its size that is not counted yet.
    void add(const Item& item, YAML::anchor_t anchor, ExpandedSize fresh) {
        limit_levels(item.levels);
        if ((document_.expanded_size += fresh).over_limit()) {
            throw ParseAborted("with its aliases expanded, this is over the limit of 32MB or "
                               "5,000,000 keys and values");
        }
        if (anchor != YAML::NullAnchor) {
            anchors_.emplace(anchor, item);
        }
        if (open_.empty()) {
            return add_root(item.node);
        }
        Collection& parent = open_.back();
        parent.expanded_size += item.expanded_size;
        parent.levels = std::max(parent.levels, item.levels + 1);
        if (parent.kind == Node::Kind::list) {
            parent.children.push_back(item.node);
        } else if (!parent.key) {
            parent.key = item.node;
        } else if (const Node key = *std::exchange(parent.key, std::nullopt); key.is_scalar()) {
            parent.children.push_back(item.node.under(key));
        } else {
            add_error(key.location(), "a key must be text; remove a doubled comma or brace, or put "
                                      "quotes around the key");
        }
    }

    void add_root(const Node& root) {
        if (!document_.root || document_.root->is_null()) {
            document_.root = root;
        } else if (!root.is_null()) {
            add_error(root.location(),
                      "a second document starts here; remove the `---` or the text "
                      "after the end of the first");
        }
    }

    /// Drops repeated keys, and adds those merged by `<<`.
    std::vector<Node> resolve_keys(std::span<const Node> entries) {
        std::unordered_map<std::string_view, Location> seen;
        std::vector<Node> own;
        std::span<const Node> sources;
        for (const Node& entry : entries) {
            if (const auto [first, fresh] = seen.emplace(entry.key(), entry.location()); !fresh) {
                add_error(entry.location(),
                          fmt::format("the key `{}` is repeated from line {}; keep one",
                                      printable(entry.key()), first->second.line));
            } else if (entry.key() == "<<") {
                sources = entry.is_list() ? entry.children() : std::span{&entry, 1};
            } else {
                own.push_back(entry);
            }
        }
        std::vector<Node> all;
        for (const Node& source : sources) {
            if (!source.is_map()) {
                add_error(seen.at("<<"),
                          "`<<` needs the alias of a map, such as *meter, or a list of them");
                continue;
            }
            std::copy_if(
                source.children().begin(), source.children().end(), std::back_inserter(all),
                [&](const Node& entry) { return seen.emplace(entry.key(), Location{}).second; });
        }
        all.insert(all.end(), own.begin(), own.end());
        return all;
    }

    Tree& tree_;
    ScannerInput& input_;
    Document& document_;
    Location location_;
    std::vector<Collection> open_;
    std::unordered_map<YAML::anchor_t, Item> anchors_;
};

} // namespace

Document parse_yaml(std::string_view text, std::uint32_t file, Tree& tree) {
    Document document{.root = Node{{1, file}}};
    ScannerInput input{text};
    TreeBuilder builder{tree, file, input, document};
    try {
        std::istream stream{&input};
        YAML::Parser parser{stream};
        // A stray comma is an empty document that never gets consumed.
        for (int count = 0; parser.HandleNextDocument(builder); ++count) {
            if (count == 8) {
                throw ParseAborted(
                    "this is not valid YAML; remove the stray comma or `---` nearby");
            }
        }
        return document;
    } catch (const ParseAborted& error) {
        document.parse_errors.push_back({builder.line(), error.what()});
    } catch (const YAML::Exception& error) {
        const auto line = static_cast<std::uint32_t>(std::max(error.mark.line, 0) + 1);
        document.parse_errors.push_back(
            explain_syntax_error(text, error.msg, builder.line(), line));
    }
    document.root.reset();
    return document;
}

} // namespace fieldferry::config
