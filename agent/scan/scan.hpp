#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "agent/scan/prober.hpp"

// Finds the devices on a link, by probing each address with each driver.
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
    std::vector<FoundDevice> found;       ///< sorted by address
    std::vector<ScanTarget> unidentified; ///< bytes arrived that no driver recognised
    bool echo = false;                    ///< the adapter echoes what it sends
    bool complete = false;
    std::string failure; ///< why the link was lost, if it was
};

struct ScanObserver {
    /// Called before each target, with the number of targets done and their total.
    std::function<void(const ScanTarget&, std::size_t done, std::size_t total)> on_target;
    std::function<void(const FoundDevice&)> on_found;
};

/// When `stop` is set, it finishes the current request and returns the results so far.
ScanResult run_scan(const ScanOptions& options, const ScanObserver& observer,
                    const std::atomic<bool>& stop);

} // namespace fieldferry::scan
