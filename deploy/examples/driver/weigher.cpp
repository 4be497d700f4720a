// A whole driver, for a made-up weighing scale that uses a line-based text protocol:
//
//   request   #07W*SS      read the net weight    #07T*SS  the tare    #07T250*SS  set the tare
//   reply     >07W1250*SS  grams                  >07W?*SS  overloaded
//
// 07 is the address, SS the sum of the bytes before the star in hex, and a line ends with \r.

#include <algorithm>
#include <charconv>
#include <numeric>

#include <fieldferry/driver.hpp>

namespace {

using namespace fieldferry;

constexpr std::string_view letters = "WT"; // of the points, in their order

Bytes line_of(char start, int address, const std::string& body) {
    const std::string text = start + std::to_string(100 + address).substr(1) + body;
    const auto sum = static_cast<std::uint8_t>(std::accumulate(text.begin(), text.end(), 0));
    return to_bytes(text + '*' + to_hex(Bytes{sum}) + '\r');
}

std::string number_in(ByteView reply) {
    return std::string{as_text(reply).substr(4, reply.size() - 8)};
}

Result<Value> grams_in(const Bytes& reply) {
    const std::string text = number_in(reply);
    std::int64_t grams = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), grams);
    if (error != std::errc{} || *end != '\0') {
        return fail(Fault::invalid_value, "the scale is overloaded");
    }
    return grams;
}

Result<Value> ask(Channel& channel, const std::string& request, Intent intent) {
    const auto framer = [&](ByteView heard) {
        const std::size_t end = as_text(heard).find('\r');
        if (end == std::string_view::npos) {
            return Verdict::incomplete();
        }
        const ByteView line = heard.first(end + 1);
        const bool ours =
            line.size() >= 8 && line[3] == request[0] &&
            std::ranges::equal(line, line_of('>', channel.address(), request[0] + number_in(line)));
        return ours ? Verdict::complete(line.size()) : Verdict::garbled("not the scale's reply");
    };
    return channel.exchange({line_of('#', channel.address(), request), framer, intent})
        .and_then(grams_in);
}

class Scale final : public Device {
public:
    explicit Scale(double capacity) : capacity_(capacity) {}

    std::vector<PointInfo> points() const override {
        return {{.name = "weight", .unit = "g"},
                {.name = "tare", .unit = "g", .writable = true, .min = 0, .max = capacity_}};
    }

    std::vector<Batch> plan(std::span<const PointIndex> points) const override {
        std::vector<Batch> batches;
        for (const PointIndex point : points) {
            batches.push_back({{point}, {letters[point]}});
        }
        return batches;
    }

    Result<void> read(Channel& channel, std::span<const PointIndex> points,
                      std::span<Reading> readings) override {
        return ask(channel, {letters[points[0]]}, Intent::read).map([&](const Value& grams) {
            readings[0] = grams;
        });
    }

    Result<void> write(Channel& channel, PointIndex point, const Value& value) override {
        return ask(channel, letters[point] + to_string(value), Intent::write).map([](auto&&) {});
    }

private:
    double capacity_;
};

class Weigher final : public Driver {
public:
    const DriverInfo& info() const override {
        static const DriverInfo info{
            .name = "weigher",
            .summary = "An example: a weighing scale",
            .options = {{"capacity", OptionKind::integer, "in grams", false, "30000", 1}},
            .max_address = 99};
        return info;
    }

    Created create(const DeviceSetup& setup) const override {
        return std::make_unique<Scale>(setup.options.integer("capacity").value_or(0));
    }
};

} // namespace

FIELDFERRY_PLUGIN(Weigher)
