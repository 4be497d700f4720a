#pragma once

#include <filesystem>
#include <string>

#include <openssl/ssl.h>
#include <tl/expected.hpp>

#include "agent/console/http/http_server.hpp"
#include "agent/console/http/owned.hpp"

namespace fieldferry::console::http {

/// The server's certificate. It is reloaded when its files change, so a renewal needs no restart.
class Tls {
public:
    explicit Tls(TlsFiles files) : files_(std::move(files)) {}

    /// After a failure the previous certificate stays in use.
    tl::expected<void, std::string> load();

    /// For one connection, which owns it.
    SSL* new_session();

private:
    using FileTimes = std::pair<std::filesystem::file_time_type, std::filesystem::file_time_type>;
    [[nodiscard]] FileTimes file_times() const;

    TlsFiles files_;
    FileTimes last_tried_;
    Owned<SSL_CTX, SSL_CTX_free> context_;
};

} // namespace fieldferry::console::http
