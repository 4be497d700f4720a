// libraries: fieldferry::import fieldferry::config

#include <cstdint>
#include <cstdio>
#include <cstdlib>

#include "agent/config/source.hpp"
#include "agent/import/import.hpp"

namespace {

using namespace fieldferry;

/// Every imported profile must pass `check`.
void check(const std::string& map, const import::Flags& flags) {
    const auto imported = import::import_map(map, flags);
    if (!imported || imported->points.empty()) {
        return;
    }
    // An indented profile is a valid device section.
    std::string site = "links: {l: {serial: any}}\ndevices:\n d:\n  link: l\n  ";
    for (const char c : import::to_profile(*imported, "map")) {
        site += c;
        site += c == '\n' ? "  " : "";
    }
    const auto loaded =
        config::assemble("site", {{"site", std::make_shared<const std::string>(site)}}, {}, {},
                         config::Secrets::optional);
    if (!loaded || (*loaded)->devices.empty()) {
        std::fprintf(stderr, "%s\n%s\n", site.c_str(),
                     loaded ? "" : loaded.error().reasons.at(0).c_str());
        std::abort();
    }
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    const std::string map(data, data + size);
    check(map, {{"--base", {"modicon"}}});
    check(map, {{"--base", {"0"}}, {"--table", {"by-access"}}, {"--first-byte", {"high"}}});
    return 0;
}
