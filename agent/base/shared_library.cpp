#include "agent/base/shared_library.hpp"

#include <dlfcn.h>

namespace fieldferry {

SharedLibrary::SharedLibrary(void* handle) : handle_(handle, dlclose) {}

tl::expected<SharedLibrary, std::string> SharedLibrary::open(const std::filesystem::path& file) {
    void* handle = dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
    if (handle == nullptr) {
        return tl::unexpected(std::string{dlerror()});
    }
    return SharedLibrary{handle};
}

void* SharedLibrary::symbol(const char* name) const {
    return dlsym(handle_.get(), name);
}

} // namespace fieldferry
