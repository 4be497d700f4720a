#include <cerrno>
#include <optional>

// termios2, which accepts any baud rate, cannot be included together with <termios.h>.
#include <asm/termbits.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <fmt/core.h>
#include <modbus.h>

#include "agent/base/text.hpp"
#include "agent/links/reconnecting_transport.hpp"
#include "agent/links/serial_lock.hpp"

namespace fieldferry::links {
namespace {

struct ClosePort {
    void operator()(modbus_t* port) const {
        // Otherwise closing waits for unsent bytes, and a write could be sent far too late.
        ioctl(modbus_get_socket(port), TCFLSH, TCOFLUSH);
        modbus_close(port);
        modbus_free(port);
    }
};

/// The classic code where there is one, since `stty` and other tools do not support BOTHER.
tcflag_t baud_code(int baud) {
    switch (baud) {
    case 300: return B300;
    case 600: return B600;
    case 1200: return B1200;
    case 2400: return B2400;
    case 4800: return B4800;
    case 9600: return B9600;
    case 19200: return B19200;
    case 38400: return B38400;
    case 57600: return B57600;
    case 115200: return B115200;
    case 230400: return B230400;
    default: return BOTHER;
    }
}

/// libmodbus would replace an unknown rate with 9600, and fail on a pty, which has no parity.
bool apply_line(int fd, const LineSettings& line) {
    termios2 mode{};
    if (ioctl(fd, TCGETS2, &mode) != 0) {
        return false;
    }
    const bool parity = line.format.parity != Parity::none;
    mode.c_cflag = CREAD | CLOCAL | baud_code(line.baud) |
                   (line.format.data_bits == 7 ? CS7 : CS8) | (parity ? PARENB : 0) |
                   (line.format.parity == Parity::odd ? PARODD : 0) |
                   (line.format.stop_bits == 2 ? CSTOPB : 0);
    mode.c_iflag = parity ? INPCK : 0;
    mode.c_ispeed = mode.c_ospeed = static_cast<speed_t>(line.baud);
    mode.c_cc[VMIN] = 1; // so that a read of 0 bytes means a hang-up
    return ioctl(fd, TCSETS2, &mode) == 0;
}

class SerialTransport final : public ReconnectingTransport {
public:
    using ReconnectingTransport::ReconnectingTransport;

    [[nodiscard]] int fd() const override { return port_ ? modbus_get_socket(port_.get()) : -1; }

    Result<void> set_line(const LineSettings& line) override {
        if (line_ != line && !apply_line(fd(), line)) {
            return failure(fmt::format("set {} {} on", line.baud, to_string(line.format)));
        }
        line_ = line;
        return {};
    }

    ssize_t write(ByteView bytes) override {
        if (!switches_rts()) {
            return ::write(fd(), bytes.data(), bytes.size());
        }
        // libmodbus can do this only for RTU frames, at the one rate that it was opened with.
        set_rts(true);
        const ssize_t count = ::write(fd(), bytes.data(), bytes.size());
        const int number = errno;
        if (count > 0) {
            await_last_bit(static_cast<double>(count));
        }
        set_rts(false);
        errno = number;
        return count;
    }

    /// Only if the path points to another device. Silence on a bus is not a fault of the port.
    [[nodiscard]] bool reopening_may_help() const override {
        struct stat now {};
        return stat(settings().path.c_str(), &now) != 0 || now.st_rdev != device_;
    }

private:
    Result<std::string> connect(Steady::time_point /*deadline*/) override {
        // First, since libmodbus would change the settings of a port that another program uses.
        auto lock = lock_serial_port(settings().path);
        if (!lock) {
            return fail(lock.error());
        }
        lock_ = std::move(*lock);
        struct stat file {};
        fstat(lock_.get(), &file);
        device_ = file.st_rdev;

        port_.reset(modbus_new_rtu(settings().path.c_str(), 9600, 'N', 8, 1));
        if (!port_ || modbus_connect(port_.get()) != 0) {
            return failure("open");
        }
        if (is_pty()) {
            // It has no direction to switch, and would stay exclusive if the agent were killed.
            return settings().path;
        }
        ioctl(fd(), TIOCEXCL);
        if (settings().rs485 == config::Rs485::kernel &&
            modbus_rtu_set_serial_mode(port_.get(), MODBUS_RTU_RS485) != 0) {
            return failure("turn on RS-485 mode for", "; a USB adapter needs no `rs485`");
        }
        if (switches_rts() && !set_rts(false)) {
            return failure("switch RTS on", "; remove `rs485` from the link");
        }
        return settings().path;
    }

    void disconnect() override {
        port_.reset();
        lock_.reset();
        line_.reset();
    }

    [[nodiscard]] bool is_pty() const { return major(device_) >= 136 && major(device_) <= 143; }

    [[nodiscard]] bool switches_rts() const {
        return settings().rs485 == config::Rs485::rts_high ||
               settings().rs485 == config::Rs485::rts_low;
    }

    bool set_rts(bool sending) {
        const int pin = TIOCM_RTS;
        const bool high = sending == (settings().rs485 == config::Rs485::rts_high);
        return ioctl(fd(), high ? TIOCMBIS : TIOCMBIC, &pin) == 0;
    }

    /// More precise than tcdrain, which can return after the reply has begun.
    void await_last_bit(double characters) {
        const LineSettings line = line_.value_or(LineSettings{});
        waiter().sleep(Steady::now() + time_on_wire(line, characters));
        for (int tries = 0; tries < 40; ++tries) {
            unsigned status = 0;
            if (ioctl(fd(), TIOCSERGETLSR, &status) != 0) {
                waiter().sleep(Steady::now() + time_on_wire(line, 1));
                return;
            }
            if ((status & TIOCSER_TEMT) != 0) {
                return;
            }
            waiter().sleep(Steady::now() + time_on_wire(line, 0.25));
        }
    }

    [[nodiscard]] tl::unexpected<Error> failure(std::string_view action,
                                                std::string_view advice = "") const {
        return fail(Fault::link_down, fmt::format("cannot {} {}: {}{}", action, settings().path,
                                                  errno_text(errno), advice));
    }

    Fd lock_;
    std::unique_ptr<modbus_t, ClosePort> port_;
    dev_t device_ = 0;
    std::optional<LineSettings> line_;
};

} // namespace

std::unique_ptr<Transport> make_serial_transport(const TransportContext& context) {
    return std::make_unique<SerialTransport>(context);
}

} // namespace fieldferry::links
