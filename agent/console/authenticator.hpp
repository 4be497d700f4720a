#pragma once

#include <array>
#include <map>
#include <mutex>
#include <string>
#include <string_view>

#include <fieldferry/time.hpp>

namespace fieldferry::console {

/// Checks the password, keeps the sessions, and rate-limits failed logins. Thread-safe.
class Authenticator {
public:
    static constexpr std::chrono::hours session_idle_limit{12};

    struct Attempt {
        bool accepted = false;
        /// If not zero, the password was not checked, and the peer must wait this long.
        std::chrono::seconds wait{0};
    };

    explicit Authenticator(std::string_view password);

    /// After three wrong passwords a peer waits a second, then twice as long each time, up to a
    /// minute. A correct password does not reset the count, because an attacker may share its
    /// address with a user.
    Attempt try_password(const std::string& peer, std::string_view password,
                         Steady::time_point now);

    /// Returns its token.
    std::string open_session(Steady::time_point now);
    /// Whether the session is valid. If so, its idle timer restarts.
    bool use_session(std::string_view token, Steady::time_point now);
    void close_session(std::string_view token);

private:
    /// Secrets are compared by their hashes, to prevent timing attacks.
    using Digest = std::array<unsigned char, 32>;
    static Digest digest(std::string_view secret);

    struct Failures {
        int count = 0;
        Steady::time_point next_try;
    };

    Digest password_;
    std::mutex mutex_;
    std::map<std::string, Failures> failures_;
    std::map<Digest, Steady::time_point> sessions_; ///< with their last use
};

} // namespace fieldferry::console
