#include <cerrno>
#include <filesystem>
#include <tuple>

#include <fmt/core.h>
#include <sys/stat.h>

#include "agent/base/text.hpp"
#include "agent/simulation/io.hpp"
#include "agent/simulation/peers.hpp"
#include "agent/simulation/terminal.hpp"

namespace fieldferry::simulation {
namespace {

std::string symlink_target(const std::string& path) {
    std::error_code not_a_symlink;
    return std::filesystem::read_symlink(path, not_a_symlink);
}

/// Whether this was left by a killed simulation: a symlink to a pty that does not exist, or whose
/// number was reused for a newer pty.
bool is_stale_pty_link(const std::string& path) {
    struct stat link {};
    struct stat pty {};
    if (!symlink_target(path).starts_with("/dev/pts/") || lstat(path.c_str(), &link) != 0) {
        return false;
    }
    return stat(path.c_str(), &pty) != 0 || std::tie(pty.st_ctim.tv_sec, pty.st_ctim.tv_nsec) >
                                                std::tie(link.st_mtim.tv_sec, link.st_mtim.tv_nsec);
}

/// A pty, and a symlink to it for as long as this exists.
class LinkedPty {
public:
    static tl::expected<std::shared_ptr<const LinkedPty>, std::string>
    open(const std::string& path) {
        if (is_stale_pty_link(path)) {
            unlink(path.c_str());
        }
        auto pty = open_pty();
        if (!pty) {
            return tl::unexpected{"cannot open a pty: " + errno_text(errno)};
        }
        if (symlink(pty->name.c_str(), path.c_str()) != 0) {
            const std::string cause =
                errno == EEXIST ? path + " already exists and will not be replaced (is another "
                                         "simulation running?)"
                                : fmt::format("cannot create {}: {}", path, errno_text(errno));
            return tl::unexpected{cause + "; set `serial` to an unused path, such as ./bus"};
        }
        return std::make_shared<const LinkedPty>(std::move(*pty), path);
    }

    LinkedPty(Pty pty, std::string path) : pty_(std::move(pty)), path_(std::move(path)) {}
    LinkedPty(const LinkedPty&) = delete;
    LinkedPty& operator=(const LinkedPty&) = delete;
    ~LinkedPty() {
        if (symlink_target(path_) == pty_.name) {
            unlink(path_.c_str());
        }
    }

    [[nodiscard]] const Fd& master() const { return pty_.master; }
    [[nodiscard]] int baud() const { return baud_of(pty_); }

private:
    Pty pty_;
    std::string path_;
};

/// One direction of a cable between two ptys.
class SerialWire final : public FdHandler {
public:
    SerialWire(std::shared_ptr<const LinkedPty> from, std::shared_ptr<const LinkedPty> to)
        : from_(std::move(from)), to_(std::move(to)) {}

    [[nodiscard]] pollfd poll_entry() const override { return {from_->master().get(), POLLIN, 0}; }

    bool handle(bool /*ready*/, Steady::time_point /*now*/, FdHandlers& /*newcomers*/) override {
        write_all(to_->master(), read_some(from_->master()).value_or(Bytes{}));
        return true;
    }

private:
    std::shared_ptr<const LinkedPty> from_;
    std::shared_ptr<const LinkedPty> to_;
};

class SerialLine final : public FdHandler {
public:
    SerialLine(std::shared_ptr<const LinkedPty> pty, std::shared_ptr<SimulatedBus> bus, bool pace)
        : pty_(std::move(pty)), assembler_(std::move(bus)), pace_(pace) {}

    [[nodiscard]] pollfd poll_entry() const override { return {pty_->master().get(), POLLIN, 0}; }
    [[nodiscard]] Steady::time_point due() const override { return reply_at_; }

    bool handle(bool ready, Steady::time_point now, FdHandlers& /*newcomers*/) override {
        send_if_due(now);
        const Bytes chunk = ready ? read_some(pty_->master()).value_or(Bytes{}) : Bytes{};
        // The line is half duplex: bytes sent while a device transmits are lost.
        if (chunk.empty() || reply_at_ != never) {
            return true;
        }
        if (auto reply = assembler_.feed(chunk, pty_->baud(), now)) {
            reply_ = std::move(reply->bytes);
            reply_at_ = pace_ ? now + reply->time_on_wire : now;
            send_if_due(now);
        }
        return true;
    }

private:
    void send_if_due(Steady::time_point now) {
        if (reply_at_ <= now) {
            write_all(pty_->master(), reply_);
            reply_at_ = never;
        }
    }

    std::shared_ptr<const LinkedPty> pty_;
    RequestAssembler assembler_;
    bool pace_;
    Bytes reply_;
    Steady::time_point reply_at_ = never;
};

} // namespace

PeerResult open_serial_peer(const std::string& path, std::shared_ptr<SimulatedBus> bus, bool pace) {
    return LinkedPty::open(path).map([&](const auto& pty) {
        FdHandlers handlers;
        handlers.push_back(std::make_unique<SerialLine>(pty, std::move(bus), pace));
        return handlers;
    });
}

PeerResult open_serial_cable(const std::string& one_end, const std::string& other_end) {
    return LinkedPty::open(one_end).and_then([&](const auto& one) {
        return LinkedPty::open(other_end).map([&](const auto& other) {
            FdHandlers handlers;
            handlers.push_back(std::make_unique<SerialWire>(one, other));
            handlers.push_back(std::make_unique<SerialWire>(other, one));
            return handlers;
        });
    });
}

} // namespace fieldferry::simulation
