#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <utility>

#include "tests/simulation/runtime/random.hpp"

namespace fieldferry::sim {

struct Facts;
struct Site;
struct World;
class Verdict;

/// A constant of this type, in any file, adds `Item` to the simulation. Items are used in order of
/// their names, since the order of the files is the linker's.
template <typename Item> class Registered {
public:
    Registered(const char* name, Item item) : item_(all()[name] = std::move(item)) {}

    static std::map<std::string, Item>& all() {
        static std::map<std::string, Item> items;
        return items;
    }

protected:
    Item& item_;
};

/// Something that happens to a site: a kind of fault, of command, or of configuration.
struct Activity {
    int percent = 0; ///< of the seeds have it
    /// Sets its timers. `random` is its own, and lasts as long as the world.
    void (*start)(World& world, Random& random) = nullptr;
    /// Optional: adds to the site before the agent first starts.
    void (*extend_site)(Site& site, Random& random) = nullptr;
};

/// A model of a kind of rule. It adds the rule's demands to the facts, before any check.
struct RuleModel {
    void (*add_demands)(Facts& facts) = nullptr;
};

/// A property that the history must have.
struct Check {
    void (*run)(const Facts& facts, Verdict& verdict) = nullptr;
};

/// Counts a situation that the seeds must reach, or the checks would pass for lack of it.
class Coverage : public Registered<std::uint64_t> {
public:
    explicit Coverage(const char* name) : Registered(name, 0) {}

    void count(bool reached = true) const { item_ += reached ? 1 : 0; }
};

} // namespace fieldferry::sim
