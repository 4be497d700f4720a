#pragma once

#include "agent/polling/sources/sample_source.hpp"
#include "agent/polling/sources/summary_windows.hpp"

namespace fieldferry::polling {

/// The derived device of a summary. It has a sample whenever a window ends.
class SummaryDevice final : public SampleSource {
public:
    SummaryDevice(PollingContext& context, const config::DeviceSettings& settings,
                  Presence announced, std::shared_ptr<SummaryWindows> windows)
        : SampleSource(context, settings, announced), windows_(std::move(windows)) {}

    void activate() override { windows_->configure(recorder().status().settings); }
    /// A window that it has already taken must still be recorded.
    void retire() override {}

    std::vector<std::string> input_devices() override {
        return {recorder().settings().summary->source};
    }
    bool input_changed(const PollResult* poll) override;
    Steady::time_point run(Steady::time_point now) override;

    /// The values of the last window.
    Result<std::vector<Reading>> read(std::span<const std::string> points, Units units) override;
    WriteOutcome write(const devices::Point& /*planned*/, const Value& /*raw*/,
                       Steady::time_point /*deadline*/) override {
        return {.error = Error{{Fault::bad_value}, "a summary cannot be written"}};
    }

private:
    std::shared_ptr<SummaryWindows> windows_;
    bool has_values_ = false;
};

} // namespace fieldferry::polling
