#include <fieldferry/driver.hpp>
#include <fieldferry/modbus/master.hpp>

#include "drivers/kh105/codec.hpp"
#include "drivers/kh105/points.hpp"
#include "drivers/kh105/simulator.hpp"

namespace fieldferry::kh105 {
namespace {

/// Between two requests. A shorter pause would also join our frame to the one before it.
constexpr Duration request_gap{10};

/// Requests to the indicator at the channel's address.
class IndicatorClient {
public:
    IndicatorClient(Channel& channel, CrcOrder order)
        : channel_(channel), order_(order), address_(static_cast<std::uint8_t>(channel.address())) {
    }

    Result<Bytes> measurement(std::uint8_t channel) {
        return transact(read_measurement, {0, channel});
    }

    Result<Bytes> parameter(PointAddress point_address) {
        const Bytes which{point_address.channel, point_address.code()};
        auto value = transact(read_parameter, which);
        // This request has the same format as its reply, so an echo would look like a value.
        if (value && *value == which) {
            if (const auto alone = rule_out_echo(point_address.channel); !alone) {
                return fail(alone.error());
            }
        }
        return value;
    }

    Result<void> set(PointAddress point_address, std::int64_t value) {
        Bytes data{point_address.channel, point_address.code()};
        append_word(data, static_cast<std::uint16_t>(value));
        const auto reply = transact(write_parameter, std::move(data));
        return reply ? Result<void>{} : fail(reply.error());
    }

private:
    /// The data of the reply.
    Result<Bytes> transact(std::uint8_t function, Bytes data) {
        const Frame request{address_, function, std::move(data)};
        const auto bytes = channel_.exchange(
            {.request = encode(request, order_),
             .framer = [&](ByteView received) { return frame_reply(request, received, order_); },
             .intent = function == write_parameter ? Intent::write : Intent::read,
             .gap = request_gap});
        if (!bytes) {
            return fail(bytes.error());
        }
        Frame reply = decode(*bytes, order_).value_or(Frame{});
        if (reply.function != function) {
            const unsigned channel = request.data[function == read_measurement ? 1 : 0];
            return fail(Fault::refused,
                        "the indicator refused a request for channel " + std::to_string(channel));
        }
        return std::move(reply.data);
    }

    /// Sends a request that cannot be mistaken for its reply, and checks whether it is echoed.
    Result<void> rule_out_echo(std::uint8_t channel) {
        const Frame request{address_, read_measurement, {0, channel}};
        const Bytes sent = encode(request, order_);
        const auto echoed = [&](ByteView bytes) {
            return as_text(bytes).starts_with(as_text(sent));
        };
        const auto with_any_echo = [&](ByteView received) {
            const std::size_t echo = echoed(received) ? sent.size() : 0;
            if (as_text(sent).starts_with(as_text(received))) {
                return Verdict::incomplete();
            }
            Verdict verdict = frame_reply(request, received.subspan(echo), order_);
            verdict.length += echo;
            return verdict;
        };
        const auto bytes =
            channel_.exchange({.request = sent, .framer = with_any_echo, .gap = request_gap});
        if (bytes && echoed(*bytes)) {
            return fail(Fault::bad_frame,
                        "the adapter echoes requests; set `echo: true` on the link");
        }
        return bytes ? Result<void>{} : fail(bytes.error());
    }

    Channel& channel_;
    CrcOrder order_;
    std::uint8_t address_;
};

class Indicator final : public Device {
public:
    Indicator(unsigned channels, CrcOrder order) : channels_(channels), order_(order) {}

    [[nodiscard]] std::vector<PointInfo> points() const override { return list_points(channels_); }

    [[nodiscard]] std::vector<Batch> plan(std::span<const PointIndex> points) const override {
        return group_by_request(points, [](PointIndex point) {
            const PointAddress point_address{point};
            const std::string what = point_address.measured()
                                         ? ""
                                         : " parameter " + std::to_string(point_address.code());
            return Batch{.description = "channel " + std::to_string(point_address.channel) + what,
                         .request_bytes = frame_overhead + 2,
                         .reply_bytes = frame_overhead + reply_count(point_address.measured()
                                                                         ? read_measurement
                                                                         : read_parameter)};
        });
    }

    Result<void> read(Channel& channel, std::span<const PointIndex> points,
                      std::span<Reading> readings) override {
        IndicatorClient client{channel, order_};
        const PointAddress first{points.front()};
        const auto data =
            first.measured() ? client.measurement(first.channel) : client.parameter(first);
        if (!data) {
            return fail(data.error());
        }
        for (std::size_t i = 0; i < points.size(); ++i) {
            readings[i] = decode_point(PointAddress{points[i]}, *data);
        }
        return {};
    }

    Result<void> write(Channel& channel, PointIndex point, const Value& value) override {
        return IndicatorClient{channel, order_}.set(PointAddress{point},
                                                    std::get<std::int64_t>(value));
    }

private:
    unsigned channels_;
    CrcOrder order_;
};

unsigned channels_of(const DeviceSetup& setup) {
    return static_cast<unsigned>(setup.options.integer("channels").value_or(1));
}

CrcOrder order_of(const DeviceSetup& setup) {
    return setup.options.text("crc") == "swapped" ? CrcOrder::swapped : CrcOrder::standard;
}

/// Function 0x43 could mean anything to another maker's device. An indicator's own error reply
/// reads as exception 00.
bool speaks_modbus(Channel& channel) {
    const auto reply =
        modbus::Master{channel, Framing::rtu}.read_registers(modbus::Table::holding, 0, 1);
    return reply || reply.error().code.exception != 0;
}

/// The highest channel that gives a value, and at least 1; nothing when no indicator answers.
std::optional<unsigned> count_channels(IndicatorClient client) {
    std::optional<unsigned> count;
    for (std::uint8_t channel = 1; channel <= max_channels; ++channel) {
        const auto reply = client.measurement(channel);
        if (!reply && !is_refusal(reply.error())) {
            break;
        }
        count = reply ? channel : count.value_or(1);
    }
    return count;
}

class IndicatorDriver final : public Driver {
public:
    [[nodiscard]] const DriverInfo& info() const override { return info_; }

    [[nodiscard]] Created create(const DeviceSetup& setup) const override {
        return std::make_unique<Indicator>(channels_of(setup), order_of(setup));
    }

    [[nodiscard]] std::unique_ptr<Simulator> simulate(const DeviceSetup& setup) const override {
        return std::make_unique<SimulatedIndicator>(setup.placement, channels_of(setup),
                                                    order_of(setup));
    }

    std::optional<Finding> probe(Channel& channel, Framing /*framing*/) const override {
        if (speaks_modbus(channel)) {
            return std::nullopt;
        }
        for (const CrcOrder order : {CrcOrder::standard, CrcOrder::swapped}) {
            if (const auto channels = count_channels({channel, order})) {
                Finding finding{
                    .settings = {
                        {"channels", std::to_string(*channels),
                         "the highest channel that answered; each channel needs one request"}}};
                if (order == CrcOrder::swapped) {
                    finding.settings.push_back({"crc", "swapped"});
                }
                return finding;
            }
        }
        return std::nullopt;
    }

private:
    DriverInfo info_{
        .name = "kh105",
        .summary = "Kehao KH105 and KH106 multi-channel indicators",
        .options = {{.name = "channels",
                     .kind = OptionKind::integer,
                     .help = "How many channels to read, starting at channel 1",
                     .required = true,
                     .min = 1,
                     .max = max_channels},
                    {.name = "crc",
                     .kind = OptionKind::choice,
                     .help = "`swapped` sends and expects the CRC's high byte first",
                     .fallback = "standard",
                     .choices = {"standard", "swapped"}}},
        .example = {{"channels", std::int64_t{1}}},
        .min_address = 0,
        .max_address = 255,
    };
};

} // namespace
} // namespace fieldferry::kh105

FIELDFERRY_PLUGIN(fieldferry::kh105::IndicatorDriver)
