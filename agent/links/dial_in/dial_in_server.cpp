#include "agent/links/dial_in/dial_in_server.hpp"

#include <algorithm>
#include <array>
#include <cerrno>

#include <sys/epoll.h>

#include "agent/base/log.hpp"

namespace fieldferry::links {
namespace {

constexpr std::size_t max_pending_clients = 256;
constexpr std::size_t max_registration_bytes = 256;
constexpr Duration registration_timeout{5000};

Duration time_to_wait(RegistrationMatch::Wait wait) {
    switch (wait) {
    case RegistrationMatch::Wait::none: return Duration{0};
    case RegistrationMatch::Wait::brief: return Duration{200};
    case RegistrationMatch::Wait::extended: return Duration{1500};
    case RegistrationMatch::Wait::full: break;
    }
    return registration_timeout;
}

} // namespace

DialInServer::~DialInServer() {
    if (thread_.joinable()) {
        {
            const std::lock_guard lock(mutex_);
            stopping_ = true;
        }
        wakeup_.notify();
        thread_.join();
    }
}

void DialInServer::add_slot(DialInSlot& slot) {
    const std::lock_guard lock(mutex_);
    if (!thread_.joinable()) {
        epoll_ = Fd{epoll_create1(EPOLL_CLOEXEC)};
        watch(wakeup_.fd(), true);
        thread_ = std::thread([this] { run(); });
    }
    const net::Endpoint& endpoint = slot.link.settings.endpoint;
    const auto shared = std::find_if(ports_.begin(), ports_.end(), [&](const ListenPort& port) {
        return port.endpoint() == endpoint;
    });
    slot.port = shared != ports_.end() ? &*shared : &ports_.emplace_back(endpoint);
    slots_.push_back(&slot);
    if (slot.port->open(Steady::now())) {
        watch(slot.port->fd(), true);
    }
    slot.link.monitor.closed(slot.port->state());
    wakeup_.notify();
}

void DialInServer::remove_slot(DialInSlot& slot) {
    const std::lock_guard lock(mutex_);
    drop_connection(slot, "the agent closed the link");
    std::erase(slots_, &slot);
    const bool port_is_shared =
        std::any_of(slots_.begin(), slots_.end(),
                    [&](const DialInSlot* other) { return other->port == slot.port; });
    pending_.remove_if([&](const PendingClient& client) {
        return client.replaces == &slot || (client.port == slot.port && !port_is_shared);
    });
    ports_.remove_if([&](const ListenPort& port) { return &port == slot.port && !port_is_shared; });
}

std::shared_ptr<DialInConnection> DialInServer::claim(DialInSlot& slot) {
    const std::lock_guard lock(mutex_);
    slot.in_use = true;
    if (slot.connection && idle_connections_.erase(slot.connection->socket.get()) > 0) {
        watch(slot.connection->socket.get(), false);
    }
    return slot.connection;
}

void DialInServer::release(DialInSlot& slot, const DialInConnection* used, PeerHealth health) {
    const std::lock_guard lock(mutex_);
    slot.in_use = false;
    if (!slot.connection) {
        return;
    }
    idle_connections_[slot.connection->socket.get()] = &slot;
    watch(slot.connection->socket.get(), true);
    if (used != slot.connection.get() || health == PeerHealth::untested) {
        return;
    }
    slot.health = health;
    if (health != PeerHealth::partly_answering && std::exchange(slot.replacement_pending, false)) {
        wakeup_.notify();
    }
}

void DialInServer::close_connection(DialInSlot& slot, const DialInConnection& connection,
                                    const std::string& reason) {
    const std::lock_guard lock(mutex_);
    if (slot.connection.get() == &connection) {
        drop_connection(slot, reason);
    }
}

void DialInServer::run() {
    std::array<epoll_event, 64> events{};
    std::unique_lock lock(mutex_);
    while (!stopping_) {
        const auto next = run_timers();
        const auto left = std::chrono::ceil<Duration>(next - Steady::now()).count();
        const int limit =
            next == Steady::time_point::max() ? -1 : std::max(0, static_cast<int>(left));
        lock.unlock();
        const int count =
            epoll_wait(epoll_.get(), events.data(), static_cast<int>(events.size()), limit);
        const bool broken = count < 0 && errno != EINTR;
        lock.lock();
        if (broken) {
            log::error(
                "cannot wait for devices to dial in: the process has no free file descriptors");
            return;
        }
        // A descriptor may have been reused meanwhile. That is harmless, since no read blocks.
        for (const epoll_event& event : std::span{events}.first(std::max(count, 0))) {
            handle_event(event.data.fd);
        }
    }
}

Steady::time_point DialInServer::run_timers() {
    const auto now = Steady::now();
    auto next = Steady::time_point::max();
    for (ListenPort& port : ports_) {
        if (port.open(now)) {
            watch(port.fd(), true);
            for (DialInSlot* slot : slots_) {
                if (slot->port == &port && !slot->connection) {
                    slot->link.monitor.closed(port.state());
                }
            }
        }
        next = std::min(next, port.next_try());
    }
    for (auto rest = pending_.begin(); rest != pending_.end();) {
        const auto client = rest++;
        if (now >= client->decide_at ||
            (client->replaces != nullptr && !client->replaces->replacement_pending)) {
            read_registration(client, false);
        }
    }
    for (const PendingClient& client : pending_) {
        next = std::min(next, client.decide_at);
    }
    return next;
}

void DialInServer::handle_event(int fd) {
    const auto port = std::find_if(ports_.begin(), ports_.end(),
                                   [fd](const ListenPort& each) { return each.fd() == fd; });
    const auto client =
        std::find_if(pending_.begin(), pending_.end(), [fd](const PendingClient& each) {
            return each.connection.socket.get() == fd;
        });
    if (fd == wakeup_.fd()) {
        wakeup_.clear();
    } else if (port != ports_.end()) {
        accept_client(*port);
    } else if (client != pending_.end()) {
        read_registration(client, false);
    } else if (const auto idle = idle_connections_.find(fd); idle != idle_connections_.end()) {
        discard_idle_input(*idle->second);
    }
}

void DialInServer::accept_client(ListenPort& port) {
    auto connection = port.accept();
    if (!connection) {
        return;
    }
    if (pending_.size() >= max_pending_clients) {
        read_registration(pending_.begin(), true);
    }
    watch(connection->socket.get(), true);
    pending_.push_back({.connection = std::move(*connection),
                        .port = &port,
                        .arrived = Steady::now(),
                        .decide_at = Steady::time_point::max()});
    read_registration(std::prev(pending_.end()), false);
}

void DialInServer::read_registration(PendingClients::iterator client, bool is_final) {
    std::array<std::uint8_t, max_registration_bytes> space{};
    const auto bytes = net::read_available(client->connection.socket, space);
    if (!bytes) {
        reject(client, {}, "it closed the connection");
        return;
    }
    if (!bytes->empty() && client->replaces == nullptr) {
        client->decide_at = Steady::time_point::max();
    }
    client->sent.insert(client->sent.end(), bytes->begin(), bytes->end());
    decide(client, is_final || client->sent.size() >= max_registration_bytes);
}

void DialInServer::decide(PendingClients::iterator client, bool is_final) {
    std::vector<DialInSlot*> slots;
    std::vector<const config::LinkSettings*> links;
    for (DialInSlot* slot : slots_) {
        if (slot->port == client->port &&
            net::is_allowed(client->connection.from, slot->link.settings.allow)) {
            slots.push_back(slot);
            links.push_back(&slot->link.settings);
        }
    }
    if (slots.empty()) {
        reject(client, {}, "its address is not in the `allow` list of any link");
        return;
    }
    const auto now = Steady::now();
    const RegistrationMatch match = match_registration(client->sent, links);
    if (client->replaces == nullptr) {
        client->decide_at = std::min({client->decide_at, now + time_to_wait(match.wait),
                                      client->arrived + registration_timeout});
        if (now < client->decide_at && !is_final) {
            return;
        }
    }
    if (!match.link) {
        // A handshake is shown in hex, so its identity is also shown as text that can be copied.
        const std::string identity = match.identity.empty()
                                         ? "that `identity`"
                                         : "the `identity` " + quote_bytes(match.identity);
        reject(client, match.answer,
               match.wait == RegistrationMatch::Wait::full
                   ? "it sent no identity (registration packet) in time"
                   : "no link that allows its address has " + identity);
        return;
    }
    DialInSlot& slot = *slots[*match.link];
    const bool same_device = !match.identity.empty() && match.identity == slot.identity;
    if (!slot.connection || same_device || slot.health == PeerHealth::silent) {
        assign(client, slot, match);
    } else if (client->replaces == nullptr && !is_final) {
        // It may be the same device after a power cut. The next exchange shows whether the old
        // connection still works.
        client->replaces = &slot;
        client->decide_at = now + registration_timeout;
        slot.replacement_pending = true;
        if (slot.on_dial_in) {
            slot.on_dial_in();
        }
    } else if (is_final || now >= client->decide_at ||
               (!slot.replacement_pending && slot.health == PeerHealth::answered)) {
        reject(client, match.refusal,
               fmt::format("link {} already has a client that still answers",
                           slot.link.settings.name));
    } else {
        slot.replacement_pending = true;
    }
}

void DialInServer::assign(PendingClients::iterator client, DialInSlot& slot,
                          const RegistrationMatch& match) {
    drop_connection(slot, "the device connected again");
    const int fd = client->connection.socket.get();
    if (!match.answer.empty()) {
        net::send_bytes(fd, match.answer);
    }
    for (const auto& [kind, bytes] : {std::pair{TraceEntry::Kind::received, ByteView{client->sent}},
                                      std::pair{TraceEntry::Kind::sent, ByteView{match.answer}}}) {
        if (!bytes.empty()) {
            slot.link.monitor.record(kind, bytes);
        }
    }
    slot.connection = std::make_shared<DialInConnection>(std::move(client->connection));
    slot.identity = match.identity;
    slot.health = PeerHealth::untested;
    pending_.erase(client);
    if (slot.in_use) {
        watch(fd, false);
    } else {
        idle_connections_[fd] = &slot;
    }
    const std::string peer = net::address_text(slot.connection->from);
    log::info("link {}: dial-in client {} connected", slot.link.settings.name, peer);
    slot.link.monitor.opened(peer);
    if (slot.on_dial_in) {
        slot.on_dial_in();
    }
}

void DialInServer::reject(PendingClients::iterator client, ByteView answer, std::string_view why) {
    if (!answer.empty()) {
        net::send_bytes(client->connection.socket.get(), answer);
    }
    log::warning("rejected the dial-in client {} on {}: {}; it sent {}",
                 net::address_text(client->connection.from),
                 net::to_string(client->port->endpoint()), why, quote_bytes(client->sent));
    watch(client->connection.socket.get(), false);
    pending_.erase(client);
}

/// Reads between exchanges, so that heartbeats never fill the socket and a closed connection is
/// detected at once.
void DialInServer::discard_idle_input(DialInSlot& slot) {
    std::array<std::uint8_t, 4096> space{};
    const auto bytes = net::read_available(slot.connection->socket, space);
    if (!bytes) {
        drop_connection(slot, "the device closed the connection");
    } else if (!bytes->empty()) {
        slot.link.monitor.record(TraceEntry::Kind::discarded, *bytes);
    }
}

void DialInServer::drop_connection(DialInSlot& slot, const std::string& reason) {
    if (!slot.connection) {
        return;
    }
    const int fd = slot.connection->socket.get();
    log::info("link {}: the connection from {} has ended: {}", slot.link.settings.name,
              net::address_text(slot.connection->from), reason);
    idle_connections_.erase(fd);
    watch(fd, false);
    net::discard_unacknowledged_on_close(fd);
    shutdown(fd, SHUT_RDWR); // ends an exchange that is waiting on it
    slot.connection.reset();
    slot.link.monitor.closed(fmt::format("{} ({})", slot.port->state(), reason));
    if (std::exchange(slot.replacement_pending, false)) {
        wakeup_.notify();
    }
}

void DialInServer::watch(int fd, bool on) const {
    epoll_event event{};
    event.events = EPOLLIN;
    event.data.fd = fd;
    epoll_ctl(epoll_.get(), on ? EPOLL_CTL_ADD : EPOLL_CTL_DEL, fd, &event);
}

} // namespace fieldferry::links
