#pragma once

#include <string>
#include <string_view>

#include <tl/expected.hpp>

#include "agent/base/build.hpp"

// A module is a part of the program that is loaded only when it is used, so that its code and its
// libraries take no memory otherwise. It has its own copy of the layers below it, except the log.
namespace fieldferry {

/// What a module's entry point returns.
struct ModuleEntry {
    const char* build;     ///< its `build::id`, since modules have no stable interface
    const void* functions; ///< a struct of function pointers, which the module's header declares
};

/// The `functions` of modules/NAME.so. The error is a message for the user. It is never unloaded.
tl::expected<const void*, std::string> open_module(std::string_view name);

template <typename Functions> tl::expected<const Functions*, std::string> load_module() {
    return open_module(Functions::name).map([](const void* functions) {
        return static_cast<const Functions*>(functions);
    });
}

} // namespace fieldferry

#define FIELDFERRY_MODULE(functions)                                                               \
    extern "C" __attribute__((visibility("default"))) fieldferry::ModuleEntry                      \
    fieldferry_module() {                                                                          \
        return {fieldferry::build::id(), &(functions)};                                            \
    }
