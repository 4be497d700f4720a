#include "agent/simulation/terminal.hpp"

#include <array>
#include <cstdlib>

// The kernel's own termios2 holds the rate as a number. It cannot be used with <termios.h>.
#include <asm/termbits.h>
#include <fcntl.h>
#include <sys/ioctl.h>

namespace fieldferry::simulation {

std::optional<Pty> open_pty() {
    Pty pty;
    pty.master = Fd{posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC)};
    std::array<char, 64> name{};
    if (!pty.master || grantpt(pty.master.get()) != 0 || unlockpt(pty.master.get()) != 0 ||
        ptsname_r(pty.master.get(), name.data(), name.size()) != 0) {
        return std::nullopt;
    }
    pty.name = name.data();
    pty.slave = Fd{::open(name.data(), O_RDWR | O_NOCTTY | O_CLOEXEC)};
    termios2 raw{};
    raw.c_cflag = B9600 | CS8 | CREAD | CLOCAL;
    raw.c_cc[VMIN] = 1;
    if (!pty.slave || ioctl(pty.slave.get(), TCSETS2, &raw) != 0) {
        return std::nullopt;
    }
    return pty;
}

int baud_of(const Pty& pty) {
    termios2 settings{};
    ioctl(pty.slave.get(), TCGETS2, &settings);
    return static_cast<int>(settings.c_ospeed);
}

} // namespace fieldferry::simulation
