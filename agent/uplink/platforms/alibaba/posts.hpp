#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "agent/uplink/platforms/alibaba/credentials.hpp"
#include "agent/uplink/platforms/platform.hpp"

namespace fieldferry::uplink::clouds {

constexpr std::size_t max_values_per_post = 200;

/// Alink requests. Each has its id as its `receipt`.
class AlinkPosts {
public:
    AlinkPosts(const config::UplinkSettings& uplink, const AlibabaIdentity& identity);

    /// "/sys/PRODUCT/DEVICE/"
    [[nodiscard]] const std::string& root() const { return root_; }

    /// New values as a property post; the backlog, and values that a later sample has already
    /// replaced, as a history post. Points in error are left out.
    Encoded encode(std::span<const storage::OutgoingSample> samples, PayloadBudget budget);

    Message event(const storage::Event& event);

    /// A property post of one value, such as a parameter that was read back.
    Message property(const config::PointRef& point, const Value& value, Timestamp time);

private:
    struct Identifiers {
        std::shared_ptr<const storage::Layout> layout;
        std::vector<std::string> columns;
    };

    const std::string& identifier(const storage::Sample& sample, std::uint32_t column);
    void append_field(std::string& out, std::string_view identifier, const Value& value,
                      Timestamp time) const;
    Message request(std::string_view subject, std::string_view params);

    const config::UplinkSettings& uplink_;
    std::string root_;
    std::string identity_json_;
    std::uint32_t next_id_;
    std::unordered_map<std::string, Identifiers> identifiers_;
};

} // namespace fieldferry::uplink::clouds
