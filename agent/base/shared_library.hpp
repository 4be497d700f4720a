#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include <tl/expected.hpp>

namespace fieldferry {

/// A shared object that is loaded at run time.
class SharedLibrary {
public:
    /// The error is the loader's message.
    static tl::expected<SharedLibrary, std::string> open(const std::filesystem::path& file);

    /// Null if it does not export it.
    template <typename Signature> [[nodiscard]] Signature* function(const char* name) const {
        return reinterpret_cast<Signature*>(symbol(name));
    }

    /// It is never unloaded then, so pointers to its code stay valid. Call it last.
    void keep() { static_cast<void>(handle_.release()); }

private:
    explicit SharedLibrary(void* handle);
    [[nodiscard]] void* symbol(const char* name) const;

    std::unique_ptr<void, int (*)(void*)> handle_;
};

} // namespace fieldferry
