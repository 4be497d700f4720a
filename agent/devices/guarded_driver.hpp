#pragma once

#include <memory>
#include <string>

#include <fieldferry/driver.hpp>

namespace fieldferry::devices {

/// Wraps `driver`, which must never be destroyed, so that exceptions from it and from its devices
/// and simulators become errors. Throws if `driver.info()` does.
std::shared_ptr<const Driver> guard_driver(const Driver& driver);

/// True for the `Mistake` that represents an exception in `Driver::create`.
bool is_driver_failure(const Mistake& mistake);

/// Only within a catch block.
std::string current_exception_text();

} // namespace fieldferry::devices
