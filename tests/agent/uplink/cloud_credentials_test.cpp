#include <stdexcept>

#include "agent/uplink/platforms/alibaba/credentials.hpp"
#include "agent/uplink/platforms/aws/aws.hpp"
#include "agent/uplink/platforms/azure/credentials.hpp"
#include "agent/uplink/platforms/thingsboard/thingsboard.hpp"
#include "tests/support/catch.hpp"

using namespace fieldferry;
using namespace fieldferry::uplink;
using namespace fieldferry::uplink::clouds;

namespace {

constexpr Timestamp signed_at{Duration{1'800'000'000'000}};

/// For a platform that has not connected yet.
struct UnconnectedContext final : PlatformContext {
    config::UplinkSettings uplink;
    std::string id = "plant";

    [[nodiscard]] const config::UplinkSettings& settings() const override { return uplink; }
    [[nodiscard]] const std::string& agent_id() const override { return id; }
    [[nodiscard]] const polling::DeviceRegistry& registry() const override {
        throw std::logic_error("no site");
    }
    [[nodiscard]] ConnectionStatus connection_status() const override { return {}; }
    [[nodiscard]] PayloadBudget payload_budget() const override { return {}; }
    void send(Message /*message*/, std::function<void()> /*on_sent*/) override {}
    void reply(Message /*message*/) override {}
    void submit(control::Request /*request*/, control::OnReply /*on_reply*/) override {}
    void resolve_receipt(const std::string& /*receipt*/, DeliveryResult /*result*/,
                         std::string /*why*/) override {}
    void after(Duration /*delay*/, std::function<void()> /*action*/) override {}
    void reconnect(std::string /*why*/, bool /*try_next_url*/) override {}
    void limits_changed() override {}
    void report_problem(std::string /*problem*/) override {}
    [[nodiscard]] std::optional<std::string> load_state(const std::string& /*key*/) const override {
        return std::nullopt;
    }
    void save_state(const std::string& /*key*/, const std::string& /*value*/) override {}
};

} // namespace

TEST_CASE("an Azure token equals that of Microsoft's SDK") {
    const auto identity =
        parse_connection_string("HostName=demo-hub.azure-devices.net;DeviceId=edge-01;"
                                "SharedAccessKey=AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=");
    REQUIRE(identity);
    CHECK(sas_token(*identity, signed_at) ==
          "SharedAccessSignature sr=demo-hub.azure-devices.net%2Fdevices%2Fedge-01"
          "&sig=fi960533Vv4y97zvwxPphhO49THn7%2B88mGzLA%2FgY%2BxI%3D&se=1800000000");
}

TEST_CASE("the error for an invalid connection string never quotes it") {
    const std::vector<std::pair<std::string, std::string>> cases{
        {"HostName=h;SharedAccessKeyName=owner;SharedAccessKey=c2VjcmV0", "policies"},
        {"HostName=h;DeviceId=d;ModuleId=m;SharedAccessKey=c2VjcmV0", "modules"},
        {"DeviceId=d;SharedAccessKey=c2VjcmV0", "HostName is missing"},
        {"HostName=h;DeviceId=a/b;SharedAccessKey=c2VjcmV0", "DeviceId is missing, or"},
        {"HostName=h;DeviceId=d;SharedAccessKey=c2VjcmV0!", "not Base64"}};
    for (const auto& each : cases) {
        const auto identity = parse_connection_string(each.first);
        REQUIRE_FALSE(identity);
        CHECK_THAT(identity.error(),
                   ContainsSubstring(each.second) && !ContainsSubstring("c2VjcmV0"));
    }
}

TEST_CASE("Alibaba credentials match the known signatures") {
    AlibabaIdentity identity{"edge-01", "a1DemoKey01", "edge-01",
                             "0123456789abcdef0123456789abcdef"};
    ConnectOptions options;
    sign_credentials(identity, true, signed_at, options);
    CHECK(options.client_id ==
          "edge-01|securemode=2,signmethod=hmacsha256,timestamp=1800000000000|");
    CHECK(options.username == "edge-01&a1DemoKey01");
    CHECK(options.password == "60eee907578768e0638dc8d3de00580207741fec656868e626e04e136a1cc42e");

    identity.digest = Digest::sha1;
    sign_credentials(identity, true, signed_at, options);
    CHECK(options.password == "af4fcbb36a09784eaa70ec72f172e3d4bec44829");

    sign_credentials({"12345", "pk", "device", "secret", Digest::sha1}, false,
                     Timestamp{Duration{789}}, options);
    CHECK(options.client_id == "12345|securemode=3,signmethod=hmacsha1,timestamp=789|");
    CHECK(options.password == "fafd82a3d602b37fb0fa8b7892f24a477f851a14");
}

TEST_CASE("AWS is offered ALPN only on port 443") {
    UnconnectedContext context;
    const auto alpn_on = [&](std::uint16_t port, bool websocket) {
        ConnectOptions options;
        const config::BrokerUrl url{true, websocket, {"localhost", port}};
        REQUIRE(aws_platform().create(context)->prepare_connect(url, options));
        return options.alpn;
    };
    CHECK(alpn_on(443, false) == std::vector<std::string>{"mqtt"}); // a custom authorizer
    context.uplink.tls.cert = "thing.crt";
    CHECK(alpn_on(443, false) == std::vector<std::string>{"x-amzn-mqtt-ca"});
    CHECK(alpn_on(8883, false).empty());
    CHECK(alpn_on(443, true).empty());
}

TEST_CASE("a timeout on a ThingsBoard gateway topic suggests the gateway flag") {
    UnconnectedContext context;
    const BrokerError timeout{BrokerError::Stage::ack_timeout, 0, "v1/gateway/connect"};
    CHECK_THAT(thingsboard_platform().create(context)->explain(timeout),
               ContainsSubstring("`Is gateway`"));
}
