#pragma once

#include <string>
#include <string_view>

#include "agent/base/json.hpp"
#include "agent/uplink/platforms/alibaba/posts.hpp"

namespace fieldferry::uplink::clouds {

/// Handles property sets and service calls, including synchronous ones (RRPC).
class AlinkServices {
public:
    AlinkServices(PlatformContext& context, AlinkPosts& posts) : context_(context), posts_(posts) {}

    /// `subtopic` follows the device's root. Messages that are not calls are ignored.
    void receive(std::string_view subtopic, IncomingMessage message);

private:
    /// Where the answer goes.
    struct ReplyAddress {
        std::string topic;
        std::string id; ///< in JSON, as received
    };

    void set_properties(const Json& params, const IncomingMessage& message,
                        const ReplyAddress& reply_to);
    void report_parameters(const control::Reply& reply);
    void send_reply(const ReplyAddress& reply_to, const control::Reply& reply, bool with_output);

    PlatformContext& context_;
    AlinkPosts& posts_;
};

} // namespace fieldferry::uplink::clouds
