#pragma once

#include <optional>
#include <string>
#include <vector>

#include "agent/config/settings.hpp"

namespace fieldferry::polling {

/// The expected polling load of a link, computed without opening it.
struct LinkForecast {
    struct Request {
        std::string device;
        std::string description;
        std::size_t points = 0;
        Duration interval{0};
    };

    const config::LinkSettings* link = nullptr;
    std::vector<Request> requests;
    double requests_per_second = 0;
    /// The fraction of time that a serial line carries frames and their gaps. It excludes the
    /// devices' response time.
    std::optional<double> load;
};

/// One for each link, pointing into `site`.
std::vector<LinkForecast> forecast(const config::Settings& site);

} // namespace fieldferry::polling
