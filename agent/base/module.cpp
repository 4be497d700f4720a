#include "agent/base/module.hpp"

#include <fmt/core.h>

#include "agent/base/shared_library.hpp"

namespace fieldferry {

tl::expected<const void*, std::string> open_module(std::string_view name) {
    const auto file = build::module_dir() / fmt::format("{}.so", name);
    auto library = SharedLibrary::open(file);
    if (!library) {
        return tl::unexpected(fmt::format("{} cannot be loaded ({}); install fieldferry again",
                                          file.string(), library.error()));
    }
    const auto entry = library->function<ModuleEntry()>("fieldferry_module");
    if (entry == nullptr || std::string_view{entry().build} != build::id()) {
        return tl::unexpected(file.string() +
                              " is from another version of fieldferry; restart the agent");
    }
    library->keep();
    return entry().functions;
}

} // namespace fieldferry
