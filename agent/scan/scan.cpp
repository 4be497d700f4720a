#include "agent/scan/scan.hpp"

#include <algorithm>

namespace fieldferry::scan {
namespace {

using DriverRef = std::shared_ptr<const Driver>;

/// A noisy line must not make every target slow.
constexpr std::size_t max_unidentified_targets = 5;

/// A non-Modbus protocol works wherever bytes pass unchanged, which is the `rtu` framing.
bool supports_target(const DriverInfo& info, const ScanTarget& target) {
    const bool supports_framing = info.framings.empty()
                                      ? target.mode.framing == Framing::rtu
                                      : std::ranges::count(info.framings, target.mode.framing) > 0;
    return supports_framing && target.address >= info.min_address &&
           target.address <= info.max_address;
}

/// Whether probing `target` with `driver` would reach the device in `found` again. The format is
/// not compared, because some ports ignore parity. Devices of different protocols may share an
/// address.
bool is_same_device(const FoundDevice& found, const DriverRef& driver, const ScanTarget& target) {
    const bool both_modbus =
        !found.driver->info().framings.empty() && !driver->info().framings.empty();
    return (found.driver == driver || both_modbus) && found.target.address == target.address &&
           found.target.mode.line.baud == target.mode.line.baud;
}

std::vector<LineSettings> factory_lines_of(const std::vector<DriverRef>& drivers) {
    std::vector<LineSettings> lines(drivers.size());
    std::ranges::transform(drivers, lines.begin(),
                           [](const DriverRef& driver) { return driver->info().factory_line; });
    return lines;
}

class Scanner {
public:
    Scanner(const ScanOptions& options, const ScanObserver& observer, const std::atomic<bool>& stop)
        : options_(options), observer_(observer), drivers_(options.drivers),
          order_(options.modes, options.addresses, factory_lines_of(drivers_)),
          prober_(options.link, options.timeouts, stop) {
        // Drivers with user-defined points match any device, so they go last.
        std::stable_partition(drivers_.begin(), drivers_.end(), [](const DriverRef& driver) {
            return driver->info().point_options.empty();
        });
    }

    ScanResult run() {
        std::optional<ScanTarget> previous;
        for (auto target = order_.next(); target && !prober_.halted(); target = order_.next()) {
            observer_.on_target(*target, order_.visited() - 1, order_.size());
            visit(*target, true);
            if (prober_.take_unexpected_bytes() &&
                result_.unidentified.size() < max_unidentified_targets) {
                rescan(previous, *target);
            }
            previous = target;
        }
        std::ranges::stable_sort(result_.found, {},
                                 [](const FoundDevice& f) { return f.target.address; });
        result_.echo = prober_.echo_detected();
        result_.complete = !prober_.halted();
        result_.failure = prober_.failure();
        return std::move(result_);
    }

private:
    /// True when it found something new.
    bool visit(const ScanTarget& target, bool ping_first) {
        bool found_new = false;
        for (const DriverRef& driver : drivers_) {
            if (!should_probe(driver, target) || (ping_first && !prober_.ping(*driver, target))) {
                continue;
            }
            if (auto probed = prober_.probe(*driver, target)) {
                record({driver, target, std::move(probed->finding), !probed->by_address});
                found_new = true;
            }
        }
        return found_new;
    }

    /// Unexpected bytes are usually a slow device's reply to this target or the previous one.
    void rescan(const std::optional<ScanTarget>& previous, const ScanTarget& target) {
        const bool before = previous && visit(*previous, false);
        const bool here = visit(target, false);
        const bool known = std::ranges::any_of(result_.found, [&](const FoundDevice& found) {
            return found.target == target || found.target == previous;
        });
        if (!before && !here && !known && !prober_.halted()) {
            result_.unidentified.push_back(target);
        }
    }

    [[nodiscard]] bool should_probe(const DriverRef& driver, const ScanTarget& target) const {
        return supports_target(driver->info(), target) &&
               std::ranges::none_of(result_.found, [&](const FoundDevice& found) {
                   return is_same_device(found, driver, target) &&
                          (found.finding.certain || found.driver == driver);
               });
    }

    void record(FoundDevice found) {
        order_.prioritise(found.target.mode);
        prefer_factory_format(found);
        found.at_every_address = found.at_every_address || answers_at_any_address(found);
        if (found.at_every_address) {
            order_.finish();
        }
        std::erase_if(result_.found, [&](const FoundDevice& earlier) {
            return is_same_device(earlier, found.driver, found.target);
        });
        observer_.on_found(found);
        result_.found.push_back(std::move(found));
    }

    /// If two formats work, the device's factory default is assumed to be the correct one.
    void prefer_factory_format(FoundDevice& found) {
        ScanTarget factory = found.target;
        factory.mode.line.format = found.driver->info().factory_line.format;
        if (factory != found.target && std::ranges::count(options_.modes, factory.mode) > 0 &&
            answers_at(*found.driver, factory)) {
            found.target = factory;
        }
    }

    /// Many Modbus TCP devices ignore the unit ID. Test that with the two least likely addresses.
    bool answers_at_any_address(const FoundDevice& found) {
        constexpr std::size_t min_addresses = 16;
        std::vector<ScanTarget> others;
        for (const int address : order_.addresses()) {
            const ScanTarget other{found.target.mode, address};
            if (other != found.target && supports_target(found.driver->info(), other)) {
                others.push_back(other);
            }
        }
        return found.target.mode.framing == Framing::tcp && others.size() >= min_addresses &&
               std::all_of(others.end() - 2, others.end(), [&](const ScanTarget& other) {
                   return answers_at(*found.driver, other);
               });
    }

    bool answers_at(const Driver& driver, const ScanTarget& target) {
        return prober_.ping(driver, target) && prober_.probe(driver, target).has_value();
    }

    const ScanOptions& options_;
    const ScanObserver& observer_;
    std::vector<DriverRef> drivers_;
    ScanOrder order_;
    Prober prober_;
    ScanResult result_;
};

} // namespace

ScanResult run_scan(const ScanOptions& options, const ScanObserver& observer,
                    const std::atomic<bool>& stop) {
    return Scanner{options, observer, stop}.run();
}

} // namespace fieldferry::scan
