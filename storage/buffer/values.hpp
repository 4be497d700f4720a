#pragma once

#include <span>
#include <vector>

#include <fieldferry/bytes.hpp>

#include "storage/records.hpp"

namespace fieldferry::storage::detail {

/// Appends a sample's entries, which are sorted by column. The packing is lossless.
///
/// Each reading becomes an encoding and an integer: 23.1 is "one decimal" and 231. The integers of
/// one encoding are stored in the fewest bits that distinguish them, so a 16-bit register takes
/// little over 16 bits however it was scaled, and a switch takes one.
void pack_values(std::span<const Entry> entries, Bytes& out);

/// `columns` is the size of the sample's layout.
std::vector<Entry> unpack_values(ByteView packed, std::size_t columns);

} // namespace fieldferry::storage::detail
