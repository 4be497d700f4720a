#pragma once

#include <memory>
#include <string>

#include <fieldferry/driver.hpp>

namespace fieldferry::devices {

/// `driver`, which lives for ever, with each exception of its own or of what it makes turned into
/// an error. Throws if `driver.info()` does.
std::shared_ptr<const Driver> guard_driver(const Driver& driver);

/// True for the `Mistake` that stands for an exception in `Driver::create`.
bool is_driver_failure(const Mistake& mistake);

/// Only within a catch block.
std::string current_exception_text();

} // namespace fieldferry::devices
