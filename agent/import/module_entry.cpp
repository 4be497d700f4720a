#include "agent/base/module.hpp"
#include "agent/import/import.hpp"

constexpr fieldferry::import::Module functions{fieldferry::import::import_map,
                                               fieldferry::import::to_profile};
FIELDFERRY_MODULE(functions)
