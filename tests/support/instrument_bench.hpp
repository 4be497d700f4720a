#pragma once

#include <algorithm>
#include <deque>
#include <functional>
#include <string>
#include <vector>

#include <fieldferry/driver.hpp>

#include "tests/support/catch.hpp"

// Runs the driver that the test is linked with, against written frames or a simulator.
// Outcomes are text: "8.294 true", "ok", "exception_02".
extern "C" const fieldferry::Plugin* fieldferry_plugin();

namespace fieldferry::test {

using Names = std::vector<std::string>;

/// A request and its reply, in hex. An empty reply means a timeout.
struct Frames {
    std::string request;
    std::string reply;
};

inline const Driver& linked_driver() {
    return fieldferry_plugin()->driver();
}

inline DeviceSetup setup_at(int address, Options options = {}, Framing framing = Framing::rtu) {
    return {{address, linked_driver().info().factory_line}, framing, std::move(options), {}};
}

/// The simulator's reply, in hex.
inline std::string reply_of(Simulator& simulator, const std::string& request) {
    const auto reply = simulator.answer(from_hex(request).value_or(Bytes{}), Duration{0});
    return reply ? to_hex(*reply) : "";
}

inline void check_answers(Simulator& simulator, const Frames& frames) {
    CHECK(reply_of(simulator, frames.request) == frames.reply);
}

class Bench final : public Channel {
public:
    explicit Bench(const DeviceSetup& setup)
        : address_(setup.placement.address), framing_(setup.framing),
          device_(linked_driver().create(setup).value()) {}
    Bench(const Bench&) = delete;
    Bench& operator=(const Bench&) = delete;
    ~Bench() override { CHECK(script_.empty()); }

    /// The driver must send exactly these requests next.
    Bench& expect(const std::vector<Frames>& script) {
        CHECK(script_.empty());
        script_.assign(script.begin(), script.end());
        return *this;
    }
    /// It answers whatever is not in the script.
    Bench& attach(Simulator& simulator) {
        simulator_ = &simulator;
        return *this;
    }

    std::string greet() {
        const auto identity = device_->greet(*this);
        return identity ? text_of(*identity) : to_string(identity.error().code);
    }

    std::string read(const Names& names) {
        std::vector<PointIndex> points(names.size());
        std::ranges::transform(names, points.begin(), [&](auto& name) { return index_of(name); });
        std::string text;
        for (const Batch& batch : device_->plan(points)) {
            std::vector<Reading> readings(batch.points.size());
            if (const auto done = device_->read(*this, batch.points, readings); !done) {
                readings.assign(1, tl::unexpected{done.error().code});
                message = done.error().message;
            }
            for (const Reading& reading : readings) {
                text += (reading ? to_string(*reading) : to_string(reading.error())) + ' ';
            }
        }
        return text.substr(0, text.size() - 1);
    }

    std::string write(const std::string& name, const Value& value) {
        CHECK(point(name).writable);
        CHECK(point(name).type == type_of(value));
        const auto done = device_->write(*this, index_of(name), value);
        return done ? "ok" : to_string(done.error().code);
    }

    /// The settings that it finds, or "nothing".
    std::string probe() {
        exchanges.clear();
        const auto finding = linked_driver().probe(*this, framing_);
        CHECK(std::ranges::count(exchanges, Intent::write, &Exchange::intent) == 0);
        std::string text = finding ? "found" : "nothing";
        for (const Finding::Setting& setting : finding.value_or(Finding{}).settings) {
            text += ' ' + setting.key + '=' + setting.value;
        }
        return text;
    }

    /// No shortened reply gives a value, nor one with a flipped bit if it has a checksum.
    void check_corruption_is_rejected(const Frames& frames, const Names& names) {
        const Bytes good = from_hex(frames.reply).value_or(Bytes{});
        for (std::size_t length = 1; length < good.size(); ++length) {
            const std::string part = to_hex(ByteView{good}.first(length));
            CHECK(expect({{frames.request, part}}).read(names) == "bad_frame");
        }
        for (std::size_t bit = 0; framing_ != Framing::tcp && bit < 8 * good.size(); ++bit) {
            Bytes bad = good;
            bad[bit / 8] ^= static_cast<std::uint8_t>(1U << bit % 8);
            CHECK(expect({{frames.request, to_hex(bad)}}).read(names) == "bad_frame");
        }
    }

    [[nodiscard]] PointInfo point(const std::string& name) const {
        return device_->points()[index_of(name)];
    }
    [[nodiscard]] std::string names(bool parameters) const {
        std::string text;
        for (const PointInfo& each : device_->points()) {
            text += each.parameter == parameters ? (text.empty() ? "" : " ") + each.name : "";
        }
        return text;
    }
    [[nodiscard]] const Device& device() const { return *device_; }

    std::vector<Exchange> exchanges; ///< without their framers
    std::string message;             ///< of the last read that failed

private:
    /// The reply comes a byte at a time.
    Result<Bytes> exchange(const Exchange& exchange) override {
        exchanges.emplace_back(exchange).framer = nullptr;
        const Bytes reply = from_hex(answer(to_hex(exchange.request))).value_or(Bytes{});
        for (std::size_t length = 1; length <= reply.size(); ++length) {
            const Verdict verdict = exchange.framer(ByteView{reply}.first(length));
            if (verdict.kind == Verdict::Kind::complete) {
                CHECK(verdict.length == reply.size());
                return reply;
            }
            if (verdict.kind != Verdict::Kind::incomplete) {
                return fail(Fault::bad_frame, verdict.reason);
            }
        }
        return fail(reply.empty() ? Fault::timeout : Fault::bad_frame, "no whole reply");
    }
    [[nodiscard]] int address() const override { return address_; }
    std::uint16_t next_sequence() override { return ++sequence_; }

    std::string answer(const std::string& request) {
        if (script_.empty()) {
            INFO("an unexpected request: " << request);
            CHECK(simulator_ != nullptr);
            return simulator_ != nullptr ? reply_of(*simulator_, request) : "";
        }
        Frames frames = std::move(script_.front());
        script_.pop_front();
        CHECK(request == frames.request);
        return std::move(frames.reply);
    }

    [[nodiscard]] PointIndex index_of(const std::string& name) const {
        const std::vector<PointInfo> points = device_->points();
        const auto found = std::ranges::find(points, name, &PointInfo::name);
        INFO(name);
        REQUIRE(found != points.end());
        return static_cast<PointIndex>(found - points.begin());
    }

    static std::string text_of(const Identity& identity) {
        std::string text;
        for (const auto& [field, value] : identity) {
            text.append(text.empty() ? "" : ", ").append(field).append("=").append(value);
        }
        return text;
    }

    int address_;
    Framing framing_;
    std::unique_ptr<Device> device_;
    std::deque<Frames> script_;
    Simulator* simulator_ = nullptr;
    std::uint16_t sequence_ = 0;
};

/// A whole number, as drivers take it.
inline Value whole(std::int64_t number) {
    return number;
}

} // namespace fieldferry::test
