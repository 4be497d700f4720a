#include "agent/app/data_dir.hpp"

#include <array>

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "agent/base/text.hpp"

namespace fieldferry::app {
namespace {

constexpr const char* pid_file = "agent.pid";

/// Empty if the lock's holder has not written its process ID.
std::string holder_of(const std::filesystem::path& folder) {
    const Fd file{::open((folder / pid_file).c_str(), O_RDONLY | O_CLOEXEC)};
    std::array<char, 16> text{};
    return file && ::read(file.get(), text.data(), text.size() - 1) > 0
               ? std::string{trim(text.data())}
               : "";
}

/// Overwrites in place, which also works on a full disk. The lock is valid even if this fails.
void record_holder(const std::filesystem::path& folder) {
    const Fd file{
        ::open((folder / pid_file).c_str(), O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0640)};
    const std::string text = fmt::format("{:<10}\n", getpid());
    [[maybe_unused]] const auto written = ::write(file.get(), text.data(), text.size());
}

} // namespace

DataDirLock::DataDirLock(std::filesystem::path folder) : folder_(std::move(folder)) {
    namespace fs = std::filesystem;
    std::error_code error;
    if (fs::create_directories(folder_, error)) {
        fs::permissions(folder_, fs::perms::others_all, fs::perm_options::remove, error);
    }
    // The folder itself is locked, so that a read-only disk does not keep the agent from running.
    lock_ = Fd{::open(folder_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
    if (!lock_ || (::access(folder_.c_str(), W_OK) != 0 && errno == EACCES)) {
        throw StartError(fmt::format("cannot use the data folder {}: {}; set `data_dir` under "
                                     "`agent` to a folder that this user can write to",
                                     folder_.string(),
                                     error ? error.message() : errno_text(errno)));
    }
    if (::flock(lock_.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        const std::string holder = holder_of(folder_);
        throw StartError(fmt::format(
            "the data folder {} is in use by {}; stop it, or give this agent its own `data_dir`",
            folder_.string(), holder.empty() ? "another process" : "process " + holder));
    }
    record_holder(folder_);
}

void DataDirLock::restore_ownership() const {
    struct stat folder {};
    if (geteuid() != 0 || ::fstat(lock_.get(), &folder) != 0 || folder.st_uid == 0) {
        return;
    }
    std::error_code ignored;
    for (const auto& entry : std::filesystem::directory_iterator(folder_, ignored)) {
        // Never follow a link: the folder's owner could point one at any file.
        const Fd file{::open(entry.path().c_str(), O_PATH | O_NOFOLLOW | O_CLOEXEC)};
        struct stat made {};
        if (::fstat(file.get(), &made) == 0 && made.st_uid == 0 && made.st_nlink == 1) {
            [[maybe_unused]] const int result =
                ::fchownat(file.get(), "", folder.st_uid, folder.st_gid, AT_EMPTY_PATH);
        }
    }
}

} // namespace fieldferry::app
