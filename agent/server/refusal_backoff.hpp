#pragma once

#include <cstdint>
#include <map>
#include <optional>

#include "agent/base/time.hpp"
#include "agent/server/refusal.hpp"

namespace fieldferry::server {

/// Keeps a panel that repeats a refused write on every scan from making a command each time. After
/// three refusals the write is tried after 1 s, and then ever more rarely.
class RefusalBackoff {
public:
    /// The refusal to repeat, unless it is time for another try. `write` is a hash of the write.
    std::optional<Refusal> repeat(std::uint64_t write, Steady::time_point now);

    void refused(std::uint64_t write, const Refusal& refusal, Steady::time_point now);
    /// It may have removed the cause of other refusals, so they can be tried again at once.
    void succeeded(std::uint64_t write);

private:
    struct Entry {
        Refusal refusal;
        int count = 0;
        Steady::time_point retry_at;
        Steady::time_point asked_at;
    };

    std::map<std::uint64_t, Entry> entries_;
};

} // namespace fieldferry::server
