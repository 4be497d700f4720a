// libraries: fieldferry::compute

#include <cstdint>
#include <cstdlib>
#include <string>

#include "agent/compute/zone_rules.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    using namespace fieldferry;
    const auto rules = compute::ZoneRules::parse(std::string(data, data + size));
    // The search for a window ends because each span contains its time.
    Timestamp time{Duration{1'700'000'000'000}};
    for (int i = 0; rules && i < 50 && time < Timestamp{std::chrono::years{500}}; ++i) {
        const compute::OffsetSpan span = rules->span_at(time);
        if (span.start > time || span.end <= time) {
            std::abort();
        }
        time = span.end;
    }
    return 0;
}
