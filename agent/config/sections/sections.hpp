#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>

#include "agent/config/document/section.hpp"
#include "agent/config/load.hpp"
#include "agent/config/sections/computed_points.hpp"
#include "agent/config/sections/point_finder.hpp"

// Parses each section of the file into settings. These functions record errors and continue, so
// that one run finds every error. They omit what is unusable.
namespace fieldferry::config {

/// All of them. The result is valid only if `root.reader()` has no errors.
Settings read_settings(const Field& root, std::span<const PlatformSpec> platforms, Secrets secrets);

AgentSettings read_agent(const Field& field);
/// After the devices, whose intervals give the default `commit_interval`.
BufferSettings read_buffer(const Field& field, const Settings& site);
std::optional<ConsoleSettings> read_console(const Field& field);

/// `password` or `password_file`; empty for neither.
std::string read_password(Section& section);

/// After the devices, since a platform checks them against its limits.
void read_uplinks(const Field& field, std::span<const PlatformSpec> platforms, Settings& site);

/// `baud` and `format`, where they are given.
struct LineKeys {
    std::optional<int> baud;
    std::optional<LineFormat> format;
};
LineKeys read_line_keys(Section& section);

Rs485 read_rs485(const Field& field);
std::vector<net::Network> read_networks(const Field& field);
/// The same for all paths that lead to one port.
std::string real_port_path(const std::string& path);

/// A link, until its devices have been read.
struct PendingLink {
    LinkSettings settings;
    LineKeys line;
    Field field;
};
std::vector<PendingLink> read_links(const Field& field);

/// Of all devices together.
inline constexpr std::size_t max_points = 100'000;

/// Their computed points are added later, by `computed`.
void read_devices(const Field& field, std::span<PendingLink> links, ComputedPointReader& computed,
                  Settings& site);

/// Adds a device for each summary of each device. `names` has the devices of the file, also those
/// with an error, and gets the new ones.
void read_summaries(const Field& field, std::vector<std::string>& names, Settings& site);

/// `alarms` and `interlocks`, after the devices.
void read_rules(const Field& alarms, const Field& interlocks, const PointFinder& points,
                Settings& site);

/// The points' `auto_write` keys, after the devices.
void read_auto_writes(const Field& devices, const PointFinder& points, Settings& site);
/// After the rules and the `auto_write` keys.
void read_controls(const Field& field, const PointFinder& points, Settings& site);

/// After the links and the console, with which a server cannot share a port.
void read_servers(const Field& field, const PointFinder& points, Settings& site);

/// The keys of a map.
std::vector<std::string> names_in(const Field& field);

} // namespace fieldferry::config
