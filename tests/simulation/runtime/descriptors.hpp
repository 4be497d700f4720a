#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace fieldferry::sim {

/// A file descriptor that exists only in the simulation. The replaced `ppoll` and `read` know it.
class Descriptor {
public:
    /// It is never freed, so a reply that is still on its way may refer to it.
    static Descriptor& create();
    /// Null for a real descriptor.
    static Descriptor* find(int fd);

    [[nodiscard]] int fd() const { return fd_; }
    [[nodiscard]] bool readable() const { return hung_up_ || !bytes_.empty(); }

    void deliver(std::span<const std::uint8_t> bytes);
    void hang_up();
    /// As read(2) on a non-blocking descriptor.
    long read(void* buffer, std::size_t size);
    void clear() { bytes_.clear(); }

private:
    int fd_ = -1;
    bool hung_up_ = false;
    std::vector<std::uint8_t> bytes_;
};

} // namespace fieldferry::sim
