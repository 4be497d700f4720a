#pragma once

#include <functional>

#include <fieldferry/time.hpp>

namespace fieldferry::storage {

/// The source of steady time, which tests replace.
using SteadyClock = std::function<Steady::time_point()>;

inline Steady::time_point steady_now() {
    return Steady::now();
}

} // namespace fieldferry::storage
