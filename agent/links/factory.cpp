#include "agent/links/dial_in/dial_in_server.hpp"
#include "agent/links/link.hpp"
#include "agent/links/request_reply_link.hpp"

namespace fieldferry::links {
namespace {

class DefaultLinkFactory final : public LinkFactory {
public:
    std::unique_ptr<Link> make(const config::LinkSettings& settings,
                               std::function<void()> on_dial_in) override {
        return std::make_unique<RequestReplyLink>(settings, [&](const TransportContext& context) {
            switch (settings.kind) {
            case config::LinkKind::serial: return make_serial_transport(context);
            case config::LinkKind::tcp: return make_tcp_transport(context);
            case config::LinkKind::listen: break;
            }
            return make_listen_transport(context, dial_in_server_, std::move(on_dial_in));
        });
    }

private:
    DialInServer dial_in_server_;
};

} // namespace

std::unique_ptr<LinkFactory> LinkFactory::create() {
    return std::make_unique<DefaultLinkFactory>();
}

} // namespace fieldferry::links
