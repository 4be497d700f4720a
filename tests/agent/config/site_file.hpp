#pragma once

#include <fstream>
#include <string>

#include "agent/base/text.hpp"
#include "agent/config/load.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/temp_dir.hpp"

namespace fieldferry::test {

/// A configuration in a folder of its own.
class SiteFile {
public:
    explicit SiteFile(const std::string& text) { write(text); }

    void write(const std::string& text, const std::string& name = "site.yaml") const {
        std::ofstream{folder() / name, std::ios::binary} << text;
    }
    [[nodiscard]] const std::filesystem::path& folder() const { return folder_.path(); }

    [[nodiscard]] std::shared_ptr<const config::Settings> load() const {
        const auto loaded = config::load(folder() / "site.yaml", platforms());
        INFO((loaded ? "" : join(loaded.error(), "\n")));
        REQUIRE(loaded.has_value());
        return *loaded;
    }

    /// One per line, without the folder; empty if there are none.
    [[nodiscard]] std::string errors() const {
        const auto loaded = config::load(folder() / "site.yaml", platforms());
        std::string text = loaded ? "" : join(loaded.error(), "\n");
        const std::string prefix = folder().string() + '/';
        for (std::size_t at = 0; (at = text.find(prefix)) != std::string::npos;) {
            text.erase(at, prefix.size());
        }
        return text;
    }

    static std::vector<config::PlatformSpec> platforms() {
        return {{.name = "generic"},
                {.name = "tokened", .options = {{.name = "token", .kind = OptionKind::secret}}}};
    }

private:
    TempDir folder_;
};

} // namespace fieldferry::test
