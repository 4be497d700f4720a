#include "agent/config/link_settings.hpp"

namespace fieldferry::config {

std::string port_of(const LinkSettings& link) {
    switch (link.kind) {
    case LinkKind::serial: return "serial " + link.path;
    case LinkKind::tcp: return "tcp " + to_string(link.endpoint);
    case LinkKind::listen: break;
    }
    return "listen " + to_string(link.endpoint) + ' ' + to_hex(link.identity);
}

} // namespace fieldferry::config
