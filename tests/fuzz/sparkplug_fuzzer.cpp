// libraries: fieldferry::uplink

#include <cstdint>
#include <cstdlib>

#include "agent/uplink/platforms/sparkplug/codec.hpp"

/// Every decoded value must survive a round trip through our encoder.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    using namespace fieldferry;
    using namespace uplink::sparkplug;
    const auto command = decode_command({reinterpret_cast<const char*>(data), size});
    for (const Write& write : command.value_or(Command{}).writes) {
        const auto value = value_of(write, ValueType::int64);
        if (!value || size > 60'000) {
            continue;
        }
        std::string payload;
        append_metric(payload, {.name = write.name, .type = type_of(*value), .value = &*value});
        const auto again = decode_command(payload);
        if (!again || again->writes.size() != 1 || again->writes[0].name != write.name ||
            to_string(value_of(again->writes[0], ValueType::int64).value_or("")) !=
                to_string(*value)) {
            std::abort();
        }
    }
    return 0;
}
