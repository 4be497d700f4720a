#pragma once

#include "agent/import/import.hpp"

namespace fieldferry::import {

/// Converts to UTF-8 from `encoding`, which is detected if it is empty. A guess adds a note.
/// Rejects workbooks and other files that are not text.
ErrorOr<std::string> decode_map(std::string bytes, const std::string& encoding,
                                std::vector<Diagnostic>& notes);

} // namespace fieldferry::import
