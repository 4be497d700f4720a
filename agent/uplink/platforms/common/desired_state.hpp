#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>

#include "agent/base/json.hpp"
#include "agent/uplink/platforms/platform.hpp"

namespace fieldferry::uplink::clouds {

/// Applies a platform's desired state to unguarded parameters. Each change is applied at most once,
/// even across restarts, so a replayed state never undoes a later local change.
class DesiredState {
public:
    enum class Form : std::uint8_t {
        patch, ///< values that were just set: all apply, if the version is new
        delta, ///< may repeat earlier values: only those that differ from the last seen apply
        whole, ///< like `delta`, and it is the platform's current state whatever its version
    };

    /// `outcome` is a JSON object of the value read back, and of `NAME:status`.
    using OnOutcome = std::function<void(const std::string& device, const std::string& outcome)>;

    /// `identity` identifies the twin or shadow, because each has its own version numbers.
    DesiredState(PlatformContext& context, const std::string& identity, OnOutcome on_outcome);

    /// `state` is {DEVICE: {PARAMETER: value}}, or has DEVICE.PARAMETER keys. Null removes a
    /// desired value. Names that are not in the site may belong to another program, and are
    /// ignored.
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
