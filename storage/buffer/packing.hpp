#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include <fieldferry/bytes.hpp>
#include <fieldferry/time.hpp>

#include "storage/buffer/range_set.hpp"

// The encodings that all stored blobs use. They are the same on every architecture.
namespace fieldferry::storage::detail {

constexpr std::size_t checksum_size = 4;

/// Throws a `sqlite::Error` of the kind `corrupt`.
[[noreturn]] void throw_damaged(std::string_view what);

class Packer {
public:
    explicit Packer(Bytes& out) : out_(out) {}

    /// Seven bits a byte, lowest first.
    void unsigned_integer(std::uint64_t number);
    /// An unsigned integer with the sign in its lowest bit (zigzag encoding).
    void integer(std::int64_t number);
    void time(Timestamp time) { integer(time.time_since_epoch().count()); }
    void bytes(ByteView bytes);
    void text(std::string_view text);
    void ranges(const RangeSet& set);

    /// SQLite has no checksums of its own. `key` ties the blob to its row.
    void append_checksum(std::uint64_t key);

private:
    Bytes& out_;
};

/// Reads what a `Packer` wrote. For any other input it calls `throw_damaged`.
class Unpacker {
public:
    explicit Unpacker(ByteView in) : in_(in) {}
    static Unpacker verify_checksum(ByteView blob, std::uint64_t key);

    std::uint64_t unsigned_integer(std::uint64_t limit = UINT64_MAX);
    std::int64_t integer();
    Duration duration();
    Timestamp time() { return Timestamp{duration()}; }
    /// The length of a list whose items take a byte or more.
    std::size_t count() { return static_cast<std::size_t>(unsigned_integer(in_.size())); }
    ByteView take(std::uint64_t size);
    ByteView bytes() { return take(unsigned_integer()); }
    std::string text() { return std::string(as_text(bytes())); }
    RangeSet ranges();
    [[nodiscard]] ByteView rest() const { return in_; }

private:
    ByteView in_;
};

} // namespace fieldferry::storage::detail
