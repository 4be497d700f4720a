#include <filesystem>
#include <memory>

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include "agent/base/text.hpp"
#include "agent/uplink/mqtt/probe.hpp"

namespace fieldferry::uplink {
namespace {

/// In TLS 1.3 a server accepts or rejects the client's certificate after the handshake.
constexpr std::chrono::seconds alert_timeout{1};

std::string openssl_cause() {
    const unsigned long error = ERR_peek_error();
    if (ERR_SYSTEM_ERROR(error)) {
        return errno_text(ERR_GET_REASON(error));
    }
    const char* text = ERR_reason_error_string(error);
    return text != nullptr ? text : "the connection was closed";
}

std::optional<std::string> load_tls_files(SSL_CTX* context, const config::TlsSettings& tls) {
    const auto unusable = [](const char* key, const std::string& path) {
        return fmt::format("cannot use `tls.{}` ({}): {}", key, path, openssl_cause());
    };
    std::error_code ignored;
    if (tls.ca.empty()) {
        SSL_CTX_set_default_verify_paths(context);
    } else if ((std::filesystem::is_directory(tls.ca, ignored)
                    ? SSL_CTX_load_verify_dir(context, tls.ca.c_str())
                    : SSL_CTX_load_verify_file(context, tls.ca.c_str())) != 1) {
        return unusable("ca", tls.ca);
    }
    if (tls.cert.empty()) {
        return std::nullopt;
    }
    if (SSL_CTX_use_certificate_chain_file(context, tls.cert.c_str()) != 1) {
        return unusable("cert", tls.cert);
    }
    const std::string& key = tls.key.empty() ? tls.cert : tls.key;
    SSL_CTX_set_default_passwd_cb(context, [](char*, int, int, void*) { return 0; });
    if (SSL_CTX_use_PrivateKey_file(context, key.c_str(), SSL_FILETYPE_PEM) != 1) {
        return unusable("key", key);
    }
    return std::nullopt;
}

void configure_handshake(SSL* ssl, const Route& route) {
    const std::string& host = route.url.endpoint.host;
    SSL_set_tlsext_host_name(ssl, host.c_str());
    if (!route.tls.insecure) {
        SSL_set1_host(ssl, host.c_str());
        SSL_set_verify(ssl, SSL_VERIFY_PEER, nullptr);
    }
    std::vector<unsigned char> protocols;
    for (const std::string& name : route.tls.alpn) {
        protocols.push_back(static_cast<unsigned char>(name.size()));
        protocols.insert(protocols.end(), name.begin(), name.end());
    }
    SSL_set_alpn_protos(ssl, protocols.data(), static_cast<unsigned>(protocols.size()));
}

std::string certificate_error(long result, const std::string& host) {
    switch (result) {
    case X509_V_ERR_HOSTNAME_MISMATCH:
    case X509_V_ERR_IP_ADDRESS_MISMATCH:
        return fmt::format(
            "is not valid for {}; in `url`, use a host name that the certificate lists", host);
    case X509_V_ERR_CERT_HAS_EXPIRED: return "has expired, or this machine's clock is wrong";
    case X509_V_ERR_CERT_NOT_YET_VALID: return "is not yet valid, or this machine's clock is wrong";
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT:
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY:
    case X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE:
    case X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT:
    case X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN:
        return "is from an unknown CA; set `tls.ca` to that CA's certificate";
    default: return fmt::format("is not trusted: {}", X509_verify_cert_error_string(result));
    }
}

std::string handshake_error(const SSL* ssl, const Route& route) {
    if (const long result = SSL_get_verify_result(ssl);
        result != X509_V_OK && !route.tls.insecure) {
        return "the broker's certificate " + certificate_error(result, route.url.endpoint.host);
    }
    const bool alert = ERR_GET_REASON(ERR_peek_error()) >= SSL_AD_REASON_OFFSET;
    return fmt::format("the TLS handshake failed: {}; {}", openssl_cause(),
                       alert ? "the broker may require a client certificate that it trusts, in "
                               "`tls: {cert, key}`"
                             : "check that the port in `url` uses TLS");
}

} // namespace

std::optional<std::string> probe_tls(const Route& route, int fd, const net::Waiter& waiter,
                                     Steady::time_point until) {
    ERR_clear_error();
    const std::unique_ptr<SSL_CTX, void (*)(SSL_CTX*)> context{SSL_CTX_new(TLS_client_method()),
                                                               SSL_CTX_free};
    if (auto fault = context ? load_tls_files(context.get(), route.tls) : openssl_cause()) {
        return fault;
    }
    const std::unique_ptr<SSL, void (*)(SSL*)> ssl{SSL_new(context.get()), SSL_free};
    if (!ssl) {
        return openssl_cause();
    }
    SSL_set_fd(ssl.get(), fd);
    configure_handshake(ssl.get(), route);

    /// Repeats a call while it has to wait for the socket. Returns its last SSL_ERROR_….
    const auto retry_io = [&](const auto& call, Steady::time_point limit) {
        for (;;) {
            ERR_clear_error();
            const int error = SSL_get_error(ssl.get(), call());
            const net::Waited waited = error == SSL_ERROR_WANT_READ    ? waiter.readable(fd, limit)
                                       : error == SSL_ERROR_WANT_WRITE ? waiter.writable(fd, limit)
                                                                       : net::Waited::interrupted;
            if (waited != net::Waited::ready) {
                return error;
            }
        }
    };
    const int error = retry_io([&] { return SSL_connect(ssl.get()); }, until);
    if (error == SSL_ERROR_WANT_READ || error == SSL_ERROR_WANT_WRITE) {
        return "the TLS handshake got no answer";
    }
    if (error != SSL_ERROR_NONE) {
        return handshake_error(ssl.get(), route);
    }
    char byte = 0;
    if (retry_io([&] { return SSL_read(ssl.get(), &byte, 1); }, Steady::now() + alert_timeout) ==
            SSL_ERROR_SSL &&
        ERR_GET_REASON(ERR_peek_error()) >= SSL_AD_REASON_OFFSET) {
        return handshake_error(ssl.get(), route);
    }
    return std::nullopt;
}

} // namespace fieldferry::uplink
