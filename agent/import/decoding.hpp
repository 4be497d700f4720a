#pragma once

#include "agent/import/import.hpp"

namespace fieldferry::import {

/// To UTF-8, from `encoding` or, if that is empty, from what the bytes suggest. A guess is noted.
/// Refuses workbooks and other files that are not text.
ErrorOr<std::string> decode_map(std::string bytes, const std::string& encoding,
                                std::vector<Diagnostic>& notes);

} // namespace fieldferry::import
