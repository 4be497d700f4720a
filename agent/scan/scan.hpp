#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "agent/scan/prober.hpp"

// Finds the devices on a link, by asking each driver about each address.
namespace fieldferry::scan {

struct ScanOptions {
    config::LinkSettings link;
    std::vector<std::shared_ptr<const Driver>> drivers;
    std::vector<LineMode> modes;
    std::vector<int> addresses;
    ScanTimeouts timeouts;
};

struct FoundDevice {
    std::shared_ptr<const Driver> driver;
    ScanTarget target;
    Finding finding;
    bool at_every_address = false;
};

struct ScanResult {
    std::vector<FoundDevice> found;       ///< by address
    std::vector<ScanTarget> unidentified; ///< bytes came, but no reply that a driver knows
    bool echo = false;                    ///< the adapter hears itself
    bool complete = false;
    std::string failure; ///< why the link was lost, if it was
};

struct ScanObserver {
    /// Before each spot, with how many are done, and how many there are.
    std::function<void(const ScanTarget&, std::size_t done, std::size_t total)> on_target;
    std::function<void(const FoundDevice&)> on_found;
};

/// Once `stop` is set it returns what it has, after the exchange under way.
ScanResult run_scan(const ScanOptions& options, const ScanObserver& observer,
                    const std::atomic<bool>& stop);

} // namespace fieldferry::scan
