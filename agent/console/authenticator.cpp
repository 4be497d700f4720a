#include "agent/console/authenticator.hpp"

#include <algorithm>
#include <stdexcept>

#include <sys/random.h>

#include <openssl/sha.h>

#include <fieldferry/bytes.hpp>

#include "agent/base/log.hpp"

namespace fieldferry::console {
namespace {

constexpr int tries_without_delay = 3;
constexpr std::chrono::seconds max_wait{60};
constexpr std::chrono::minutes failure_expiry{15};
constexpr std::size_t max_failing_peers = 32;
constexpr std::size_t max_sessions = 64;

} // namespace

Authenticator::Authenticator(std::string_view password) : password_(digest(password)) {}

Authenticator::Attempt Authenticator::try_password(const std::string& peer,
                                                   std::string_view password,
                                                   Steady::time_point now) {
    const std::lock_guard lock(mutex_);
    std::erase_if(failures_, [now](const auto& entry) {
        return now > entry.second.next_try + failure_expiry;
    });
    // Past the limit, all new peers share one counter, so more addresses give no more guesses.
    const bool counted_alone = failures_.contains(peer) || failures_.size() < max_failing_peers;
    const std::string key = counted_alone ? peer : "";
    if (const auto known = failures_.find(key); known != failures_.end() &&
                                                known->second.count >= tries_without_delay &&
                                                now < known->second.next_try) {
        return {.wait = std::chrono::ceil<std::chrono::seconds>(known->second.next_try - now)};
    }
    if (digest(password) == password_) {
        return {.accepted = true};
    }
    log::warning("console: wrong password from {}", peer);
    Failures& failures = failures_[key];
    failures.count = std::min(failures.count + 1, tries_without_delay + 6);
    const std::chrono::seconds wait{1 << std::max(failures.count - tries_without_delay, 0)};
    failures.next_try = now + std::min(wait, max_wait);
    return {};
}

std::string Authenticator::open_session(Steady::time_point now) {
    std::array<std::uint8_t, 32> random{};
    if (getrandom(random.data(), random.size(), 0) != std::ssize(random)) {
        throw std::runtime_error("cannot get random bytes from the kernel");
    }
    std::string token = to_hex(random);
    std::erase(token, ' ');

    const std::lock_guard lock(mutex_);
    if (sessions_.size() == max_sessions) {
        sessions_.erase(
            std::min_element(sessions_.begin(), sessions_.end(),
                             [](const auto& a, const auto& b) { return a.second < b.second; }));
    }
    sessions_[digest(token)] = now;
    return token;
}

bool Authenticator::use_session(std::string_view token, Steady::time_point now) {
    const std::lock_guard lock(mutex_);
    const auto session = sessions_.find(digest(token));
    if (session == sessions_.end() || now > session->second + session_idle_limit) {
        return false;
    }
    session->second = now;
    return true;
}

void Authenticator::close_session(std::string_view token) {
    const std::lock_guard lock(mutex_);
    sessions_.erase(digest(token));
}

Authenticator::Digest Authenticator::digest(std::string_view secret) {
    Digest result{};
    SHA256(reinterpret_cast<const unsigned char*>(secret.data()), secret.size(), result.data());
    return result;
}

} // namespace fieldferry::console
