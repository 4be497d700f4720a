#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>

#include "agent/base/json.hpp"
#include "agent/uplink/platforms/platform.hpp"

namespace fieldferry::uplink::clouds {

/// Turns a platform's desired state into changes of unguarded parameters, each at most once, also
/// across restarts. So a state that is replayed never undoes what was done on site since.
class DesiredState {
public:
    enum class Form : std::uint8_t {
        patch, ///< what someone has just set: all of it counts, if the version is new
        delta, ///< may repeat earlier wishes: only those count that differ from the last seen
        whole, ///< likewise, and it is the platform's present state whatever its version
    };

    /// `outcome` is a JSON object of the value read back, and of `NAME:status`.
    using OnOutcome = std::function<void(const std::string& device, const std::string& outcome)>;

    /// `identity` names the twin or shadow, whose versions mean nothing to another.
    DesiredState(PlatformContext& context, const std::string& identity, OnOutcome on_outcome);

    /// `state` is {DEVICE: {PARAMETER: value}}, or has DEVICE.PARAMETER keys. Null withdraws a
    /// wish. Names that the site lacks may be another program's, and are passed over.
    void apply(const Json& state, Form form, std::optional<std::int64_t> version);

private:
    using DesiredValues = std::map<config::PointRef, std::string>; ///< values in JSON

    [[nodiscard]] DesiredValues values_in(const Json& state) const;
    void submit_change(const config::PointRef& target, const std::string& value);
    void save();

    PlatformContext& context_;
    std::string key_;
    OnOutcome on_outcome_;
    std::optional<std::int64_t> version_;
    DesiredValues seen_;
};

} // namespace fieldferry::uplink::clouds
