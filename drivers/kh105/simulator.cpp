#include "drivers/kh105/simulator.hpp"

namespace fieldferry::kh105 {
namespace {

enum Code : std::uint8_t {
    input_code = 1,
    decimals_code = 3,
    offset_code = 5,
    alarm_low_code = 8,
    alarm_high_code = 9,
    low_output_code = 11,
    high_output_code = 12,
};

constexpr int first_linear_input = 12;

unsigned output_bit(int output) {
    return output == 0 ? 0U : 0x08U << static_cast<unsigned>(output);
}

} // namespace

SimulatedIndicator::SimulatedIndicator(Placement placement, unsigned channels, CrcOrder order,
                                       Signal signal)
    : placement_(placement), order_(order), signal_(std::move(signal)),
      channels_(channels, Settings{0, 8, 1, 1, 10, 0, 0, 1000, 0, 800, 5, 1, 2}) {
    if (!signal_) {
        signal_ = [seed = static_cast<unsigned>(placement.address)](unsigned channel, Duration up) {
            return static_cast<int>(wander(350, 750, up, seed * max_channels + channel));
        };
    }
}

std::optional<Bytes> SimulatedIndicator::answer(ByteView received, Duration uptime) {
    std::optional<Frame> frame = decode(received, order_);
    if (!frame || frame->address != placement_.address) {
        return std::nullopt;
    }
    const std::optional<Bytes> data = respond(*frame, uptime);
    frame->data = data.value_or(Bytes{});
    if (!data) {
        frame->function |= error_flag;
    }
    return encode(*frame, order_);
}

std::optional<Bytes> SimulatedIndicator::respond(const Frame& request, Duration uptime) {
    const Bytes& data = request.data;
    if (data.size() != (request.function == write_parameter ? 4U : 2U)) {
        return std::nullopt;
    }
    const unsigned channel = request.function == read_measurement ? word_at(data, 0) : data[0];
    if (channel == 0 || channel > channels_.size()) {
        return std::nullopt;
    }
    if (request.function == read_measurement) {
        return measure(channel, uptime);
    }
    const std::uint8_t code = data[1];
    if (code == 0 || code > parameter_count) {
        return std::nullopt;
    }
    int& setting = channels_[channel - 1][code];
    Bytes reply;
    if (request.function == read_parameter) {
        append_word(reply, static_cast<std::uint16_t>(setting));
        return reply;
    }
    if (request.function != write_parameter) {
        return std::nullopt;
    }
    const int value = static_cast<std::int16_t>(word_at(data, 2));
    if (value < limits_of(code).min || value > limits_of(code).max) {
        return std::nullopt;
    }
    setting = value;
    return reply;
}

Bytes SimulatedIndicator::measure(unsigned channel, Duration uptime) const {
    const Settings& settings = channels_[channel - 1];
    const int count = signal_(channel, uptime) + settings[offset_code];
    const bool linear = settings[input_code] >= first_linear_input;
    const unsigned status =
        (count < settings[alarm_low_code] ? output_bit(settings[low_output_code]) : 0U) |
        (count > settings[alarm_high_code] ? output_bit(settings[high_output_code]) : 0U);
    Bytes data;
    append_word(data, static_cast<std::uint16_t>(count));
    data.push_back(static_cast<std::uint8_t>(linear ? settings[decimals_code] : 1));
    data.push_back(static_cast<std::uint8_t>(status));
    return data;
}

} // namespace fieldferry::kh105
