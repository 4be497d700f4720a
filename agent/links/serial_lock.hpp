#pragma once

#include <string>

#include <fieldferry/error.hpp>

#include "agent/base/fd.hpp"

namespace fieldferry::links {

/// Opens a serial port and locks it until the descriptor is closed, without changing its settings.
/// Fails if another program has locked it by flock, by TIOCEXCL or by a UUCP lock file.
Result<Fd> lock_serial_port(const std::string& path);

} // namespace fieldferry::links
