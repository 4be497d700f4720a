#include "agent/links/serial_lock.hpp"

#include <cerrno>
#include <csignal>
#include <filesystem>
#include <fstream>
#include <sstream>

#include <fcntl.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <fmt/core.h>

#include "agent/base/text.hpp"

namespace fieldferry::links {
namespace {

/// The process in the port's lock file, as written by minicom or pppd; 0 if it is not running.
pid_t uucp_holder(const std::string& path) {
    std::error_code ignored;
    const auto device = std::filesystem::canonical(path, ignored).filename().string();
    pid_t pid = 0;
    std::ifstream{"/run/lock/LCK.." + device} >> pid;
    return pid > 0 && (kill(pid, 0) == 0 || errno == EPERM) ? pid : 0;
}

/// The process that has a flock on the same file; 0 if the kernel does not report it.
pid_t flock_holder(int fd) {
    struct stat file {};
    fstat(fd, &file);
    const auto wanted =
        fmt::format("{:02x}:{:02x}:{}", major(file.st_dev), minor(file.st_dev), file.st_ino);
    std::ifstream locks{"/proc/locks"};
    for (std::string line; std::getline(locks, line);) {
        std::string skipped;
        std::string inode;
        pid_t pid = 0;
        std::istringstream{line} >> skipped >> skipped >> skipped >> skipped >> pid >> inode;
        if (inode == wanted) {
            return pid;
        }
    }
    return 0;
}

tl::unexpected<Error> port_in_use(const std::string& path, pid_t holder) {
    std::string name;
    std::getline(std::ifstream{fmt::format("/proc/{}/comm", holder)}, name);
    return fail(
        Fault::link_down,
        fmt::format(
            "{} is in use by another program{}: stop it, because a bus can have only one master",
            path, name.empty() ? "" : fmt::format(" ({}, pid {})", name, holder)));
}

tl::unexpected<Error> cannot_open_port(const std::string& path, int number) {
    const char* advice = "";
    if (number == ENOENT || number == ENODEV || number == ENXIO) {
        advice = "; check that the adapter is plugged in (/dev/serial/by-id lists the adapters)";
    } else if (number == EACCES) {
        advice = "; add this user to the port's group, usually `dialout`";
    }
    return fail(Fault::link_down,
                fmt::format("cannot open {}: {}{}", path, errno_text(number), advice));
}

} // namespace

Result<Fd> lock_serial_port(const std::string& path) {
    if (const pid_t holder = uucp_holder(path)) {
        return port_in_use(path, holder);
    }
    Fd port{::open(path.c_str(), O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC)};
    if (!port) {
        const int number = errno;
        return number == EBUSY ? port_in_use(path, 0) : cannot_open_port(path, number);
    }
    if (isatty(port.get()) == 0) {
        return fail(Fault::link_down, path + " is not a serial port");
    }
    if (flock(port.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        return port_in_use(path, flock_holder(port.get()));
    }
    // The kernel lets root open a port that another program has made exclusive.
    int exclusive = 0;
    if (ioctl(port.get(), TIOCGEXCL, &exclusive) == 0 && exclusive != 0) {
        return port_in_use(path, 0);
    }
    return port;
}

} // namespace fieldferry::links
