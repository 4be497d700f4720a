#include "agent/base/atomic_file.hpp"

#include <cerrno>
#include <cstdio>

#include <fcntl.h>

#include "agent/base/fd.hpp"
#include "agent/base/text.hpp"

namespace fieldferry {
namespace {

bool create_and_sync(const std::filesystem::path& file, std::string_view content, mode_t mode) {
    // A leftover could have another mode, or be a link to another file.
    unlink(file.c_str());
    const Fd fd{::open(file.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode)};
    while (fd && !content.empty()) {
        const ssize_t written = ::write(fd.get(), content.data(), content.size());
        if (written <= 0) {
            return false;
        }
        content.remove_prefix(static_cast<std::size_t>(written));
    }
    return fd && fsync(fd.get()) == 0;
}

} // namespace

tl::expected<void, std::string> replace_file(const std::filesystem::path& file,
                                             std::string_view content, mode_t mode) {
    const std::filesystem::path temporary = file.string() + ".new";
    if (!create_and_sync(temporary, content, mode) ||
        std::rename(temporary.c_str(), file.c_str()) != 0) {
        std::string why = file.string() + " cannot be written: " + errno_text(errno);
        unlink(temporary.c_str());
        return tl::unexpected(std::move(why));
    }
    const Fd folder{::open(file.parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
    fsync(folder.get());
    return {};
}

} // namespace fieldferry
