#pragma once

#include <map>
#include <string>

#include "agent/uplink/platforms/platform.hpp"
#include "agent/uplink/platforms/retained_topics.hpp"
#include "agent/uplink/record_json.hpp"

namespace fieldferry::uplink {

PlatformType generic_platform();

/// Our own topics, under `PREFIX/AGENT/`. Platforms that also use them derive from this class.
class GenericPlatform : public Platform {
public:
    /// Without `retain`, no message is retained. Some brokers disconnect on a retained message.
    explicit GenericPlatform(PlatformContext& context, bool retain = true);

    [[nodiscard]] DataNeeds data_needs() const override;
    tl::expected<void, std::string> prepare_connect(const config::BrokerUrl& url,
                                                    ConnectOptions& options) override;
    [[nodiscard]] std::vector<std::string> subscriptions() const override;
    void connected() override;
    void before_disconnect(bool stopping) override;
    Encoded encode(std::span<const storage::OutgoingSample> samples, PayloadBudget budget) override;
    std::vector<Message> encode_event(const storage::Event& event, PayloadBudget budget) override;
    void device_changed(const std::string& name, const polling::DeviceStatus* status) override;
    void device_polled(const std::string& name) override;
    /// Ignores topics that are not its own.
    void receive(const IncomingMessage& message) override;
    void agent_problem_changed() override;
    void alarms_changed() override;

private:
    /// Hashes of the last payloads sent for a device on this connection.
    struct SentHashes {
        std::size_t status = 0;
        std::size_t info = 0;
        std::size_t state = 0;
    };

    [[nodiscard]] Message make_message(const std::string& subtopic, std::string payload) const;
    [[nodiscard]] bool may_reply_on(std::string_view topic) const;
    void renew_status();
    /// Returns whether it says `online`.
    bool send_status();
    void send_if_changed(std::size_t& sent, const std::string& subtopic, std::string payload);

    PlatformContext& context_;
    bool retain_;
    std::string root_;          ///< ends in a slash
    std::string agent_problem_; ///< in the last status
    SampleJsonEncoder writer_;
    std::map<std::string, SentHashes> sent_;
    std::size_t sent_alarms_ = 0;
    RetainedTopics retained_topics_;
};

} // namespace fieldferry::uplink
