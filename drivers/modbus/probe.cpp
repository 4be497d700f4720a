#include "drivers/modbus/probe.hpp"

#include <array>

#include "drivers/modbus/reader.hpp"

namespace fieldferry::modbus {
namespace {

Identity read_identity(Master& master) {
    Identity identity;
    std::uint8_t object = 0;
    for (const char* field : {"vendor", "product", "revision"}) {
        auto text = master.read_identification(object++);
        if (!text) {
            break;
        }
        identity[field] = std::move(*text);
    }
    return identity;
}

} // namespace

std::optional<Finding> probe_device(Channel& channel, Framing framing) {
    Master master{channel, framing};
    // Meters that hold only floats refuse to read half of one.
    const std::array tries{Range{Table::holding, 0, 1}, Range{Table::input, 0, 2},
                           Range{Table::input, 0, 1},   Range{Table::holding, 0, 2},
                           Range{Table::coil, 0, 1},    Range{Table::discrete, 0, 1}};
    Range example = tries.front();
    bool received = false;
    bool silent = false;
    for (const Range& range : tries) {
        const auto words = read_range(master, range);
        // There is no exception 00: that is the error reply of another protocol.
        silent = !words && words.error().code.exception == 0;
        received = received || !silent;
        if (words) {
            example = range;
        }
        if (words || silent) {
            break;
        }
    }
    if (!received) {
        return std::nullopt;
    }
    Finding finding{.certain = false, .identity = silent ? Identity{} : read_identity(master)};
    finding.settings = {{"points.first.table", std::string{to_string(example.table)}, ""},
                        {"points.first.register", "0",
                         "a placeholder: list the points from the manual, or set a `profile`"}};
    return finding;
}

} // namespace fieldferry::modbus
