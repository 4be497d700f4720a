#include "agent/base/net/lookup.hpp"

#include <cstring>
#include <mutex>
#include <system_error>
#include <thread>

#include <fmt/core.h>
#include <netdb.h>

namespace fieldferry::net {

Addresses resolve(const Endpoint& endpoint, Resolve what) {
    addrinfo hints{};
    hints.ai_flags = AI_NUMERICSERV | (what == Resolve::numeric_only ? AI_NUMERICHOST : 0);
    hints.ai_socktype = SOCK_STREAM;
    addrinfo* list = nullptr;
    const int code =
        getaddrinfo(endpoint.host.c_str(), std::to_string(endpoint.port).c_str(), &hints, &list);
    if (code != 0) {
        return fail(Fault::link_down, fmt::format("cannot find the address of {}: {}",
                                                  endpoint.host, gai_strerror(code)));
    }
    const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner{list, freeaddrinfo};
    std::vector<SocketAddress> addresses;
    for (const addrinfo* entry = list; entry != nullptr; entry = entry->ai_next) {
        SocketAddress& address = addresses.emplace_back();
        std::memcpy(&address.storage, entry->ai_addr, entry->ai_addrlen);
        address.length = entry->ai_addrlen;
    }
    return addresses;
}

struct Lookup::Shared {
    std::mutex mutex;
    std::optional<Addresses> result;
    std::optional<EventFd> done;
};

Lookup::Lookup(const Endpoint& endpoint) : shared_(std::make_shared<Shared>()) {
    if (auto literal = resolve(endpoint, Resolve::numeric_only)) {
        shared_->result = std::move(literal);
        return;
    }
    const EventFd& done = shared_->done.emplace();
    try {
        std::thread([shared = shared_, &done, endpoint] {
            auto addresses = resolve(endpoint, Resolve::names);
            const std::lock_guard lock(shared->mutex);
            shared->result = std::move(addresses);
            done.notify();
        }).detach();
    } catch (const std::system_error& error) {
        shared_->result = fail(Fault::link_down,
                               fmt::format("cannot look up {}: {}", endpoint.host, error.what()));
    }
}

std::optional<Addresses> Lookup::result() const {
    const std::lock_guard lock(shared_->mutex);
    return shared_->result;
}

std::optional<Addresses> Lookup::wait(const Waiter& waiter, Steady::time_point deadline) const {
    if (!result() && shared_->done) {
        static_cast<void>(waiter.readable(shared_->done->fd(), deadline));
    }
    return result();
}

} // namespace fieldferry::net
