#pragma once

#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "tests/simulation/runtime/random.hpp"

namespace fieldferry::sim {

/// A value as it is on the wire, before any scale.
using Raw = std::uint32_t;

enum class Table : std::uint8_t { coil, holding, input };

/// Where a point is on the wire. No two points ever have the same location, even after a reload.
struct Location {
    std::size_t link = 0;
    int address = 0;
    Table table = Table::coil;
    int first = 0;

    bool operator==(const Location&) const = default;
    bool operator<(const Location& other) const {
        return std::tie(link, address, table, first) <
               std::tie(other.link, other.address, other.table, other.first);
    }
};

/// A configuration. Its parts refer to each other by index, and its rules hold raw values. A reload
/// keeps both, so a rule means the same after a rename or a new scale.
struct Site {
    struct Link {
        std::string name;
        bool serial = false; ///< with RTU; otherwise Modbus TCP
        int baud = 9600;
        Time timeout = 1s;
        int retries = 1;
    };

    struct Device {
        std::string name;
        std::size_t link = 0;
        int address = 0;
        Time interval = 1s;
        bool single_writes = false; ///< `write_function: single`
        int requests = 0;           ///< in one poll
    };

    struct Failsafe {
        Raw value = 0;
        std::optional<Time> after;
        bool on_stop = false;
    };

    /// A `counter` counts time, so its value shows when it was read.
    enum class Kind : std::uint8_t { counter, sensor, coil, u16, u32 };

    struct Point {
        std::string name;
        std::size_t device = 0;
        Kind kind = Kind::counter;
        int first = 0;    ///< its register. Each point has a spare one, `first ^ 2`
        int exponent = 0; ///< the scale is this power of ten
        bool writable = false;
        std::optional<Failsafe> failsafe;

        [[nodiscard]] bool is_output() const { return kind >= Kind::coil; }
        [[nodiscard]] int words() const { return kind == Kind::u32 ? 2 : 1; }
        [[nodiscard]] double scaled(Raw raw) const;
        [[nodiscard]] Raw unscaled(double value) const;
        /// For YAML and JSON.
        [[nodiscard]] std::string text_of(double value) const;
    };

    struct Assignment {
        std::size_t point = 0;
        Raw value = 0;
    };

    struct Alarm {
        static constexpr Raw above = 500;
        static constexpr Raw hysteresis = 50;

        std::string name;
        std::size_t point = 0;
        Time delay{0};
        std::optional<Time> stale_after; ///< always given with a `hold`
        std::vector<Assignment> hold;
        std::vector<Assignment> on_raise;
        std::vector<Assignment> on_clear;
    };

    /// A `value` point of the computed device.
    struct Setting {
        static constexpr Raw min = 300;
        static constexpr Raw max = 800;

        std::string name;
        bool is_switch = false;
        Raw initial = 0;

        [[nodiscard]] bool accepts(double value) const {
            return is_switch || (min <= value && value <= max);
        }
    };

    /// It empties a tank: it starts above `Alarm::above`, or above its `limit`.
    struct Control {
        static constexpr Raw stop_level = Alarm::above - Alarm::hysteresis;

        std::string name;
        std::size_t sensor = 0;
        std::optional<std::size_t> formula; ///< through which it reads the sensor
        std::optional<std::size_t> limit;   ///< a setting
        std::optional<std::size_t> enabled; ///< a setting
        bool has_stop = false;              ///< at `stop_level`
        std::vector<std::size_t> outputs;
        bool alternate = false;
        Time min_on{0};
        Time min_off{0};
        Time stale_after{0};
        Time failover_after{0};
        bool removed = false; ///< from the file, by a reload
    };

    /// It serves all points and then all settings, each in a slot: a coil, or an `f64`.
    struct Server {
        static constexpr int slot_words = 4;
        static constexpr Time controller_timeout = 5s;

        bool controller = false;
    };

    static constexpr const char* computed_device = "site";
    /// Each device has a spare slave, at `address ^ spare_address`.
    static constexpr int spare_address = 64;
    static constexpr int spare_register = 2;
    static constexpr Time command_timeout = 10s;

    std::vector<Link> links;
    std::vector<Device> devices;
    std::vector<Point> points;
    std::vector<Alarm> alarms;
    std::vector<std::vector<std::size_t>> interlocks;
    std::vector<Setting> settings;
    std::vector<std::size_t> formulas; ///< each gives the raw level of this sensor
    Time computed_interval = 2s;
    std::vector<Control> controls;
    std::optional<Server> server;

    [[nodiscard]] Location location(std::size_t point) const;
    [[nodiscard]] std::size_t link_of(std::size_t point) const {
        return devices[points[point].device].link;
    }
    /// As DEVICE.POINT.
    [[nodiscard]] std::string full_name(std::size_t point) const;
    [[nodiscard]] std::optional<std::size_t> find(const std::string& device,
                                                  const std::string& point) const;
    [[nodiscard]] std::vector<std::size_t> outputs() const;
    [[nodiscard]] std::vector<std::size_t> sensors() const;
    [[nodiscard]] std::vector<std::size_t> interlocked_with(std::size_t point) const;
    /// Whether a rule of the file writes it.
    [[nodiscard]] bool has_rule(std::size_t point) const;
    [[nodiscard]] bool has_computed_device() const {
        return !settings.empty() || !formulas.empty();
    }
    /// Whether the server's slot is a coil.
    [[nodiscard]] bool is_switch(std::size_t slot) const {
        return slot < points.size() ? points[slot].kind == Kind::coil
                                    : settings[slot - points.size()].is_switch;
    }

    [[nodiscard]] std::string yaml() const;
};

Site make_site(Random& random);

/// A link's `serial` path or `tcp` host. Neither is ever opened.
std::string place_of(std::size_t link, bool serial);
std::string formula_name(std::size_t formula);
std::string to_string(const Location& location);

} // namespace fieldferry::sim
