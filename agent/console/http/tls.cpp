#include "agent/console/http/tls.hpp"

#include <openssl/err.h>

#include "agent/base/log.hpp"
#include "agent/base/text.hpp"

namespace fieldferry::console::http {
namespace {

tl::unexpected<std::string> unusable(const std::string& path, std::string_view as) {
    const unsigned long code = ERR_get_error();
    ERR_clear_error();
    const char* reason = ERR_reason_error_string(code);
    const std::string why = ERR_GET_LIB(code) == ERR_LIB_SYS ? errno_text(ERR_GET_REASON(code))
                            : reason != nullptr              ? reason
                                                             : "it is not valid";
    return tl::unexpected{fmt::format("cannot use {} as {}: {}", path, as, why)};
}

} // namespace

tl::expected<void, std::string> Tls::load() {
    last_tried_ = file_times();
    Owned<SSL_CTX, SSL_CTX_free> context{SSL_CTX_new(TLS_server_method())};
    if (!context || SSL_CTX_use_certificate_chain_file(context.get(), files_.cert.c_str()) != 1) {
        return unusable(files_.cert, "the console's certificate, in PEM");
    }
    // OpenSSL would ask for a passphrase at the terminal.
    SSL_CTX_set_default_passwd_cb(context.get(), [](char*, int, int, void*) { return 0; });
    if (SSL_CTX_use_PrivateKey_file(context.get(), files_.key.c_str(), SSL_FILETYPE_PEM) != 1 ||
        SSL_CTX_check_private_key(context.get()) != 1) {
        return unusable(files_.key, "the key of the console's certificate, with no passphrase");
    }
    SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION);
    SSL_CTX_set_options(context.get(), SSL_OP_NO_RENEGOTIATION);
    SSL_CTX_set_session_cache_mode(context.get(), SSL_SESS_CACHE_OFF);
    context_ = std::move(context);
    return {};
}

SSL* Tls::new_session() {
    if (file_times() != last_tried_) {
        if (const auto loaded = load()) {
            log::info("the console uses the new certificate in {}", files_.cert);
        } else {
            log::warning("{}; the previous certificate stays in use", loaded.error());
        }
    }
    return SSL_new(context_.get());
}

Tls::FileTimes Tls::file_times() const {
    std::error_code ignored;
    return {std::filesystem::last_write_time(files_.cert, ignored),
            std::filesystem::last_write_time(files_.key, ignored)};
}

} // namespace fieldferry::console::http
