#pragma once

#include <bit>
#include <cstdint>
#include <cstring>

#include "storage/buffer/packing.hpp"

// Fields of up to 64 bits, lowest bit first, without padding. The code is inline and moves a word
// at a time, because every value passes through it twice.
namespace fieldferry::storage::detail {

/// Converts between the native and the stored byte order, in either direction.
constexpr std::uint64_t little_endian(std::uint64_t word) {
    return std::endian::native == std::endian::little ? word : __builtin_bswap64(word);
}

class BitPacker {
public:
    /// Nothing else may touch `out` until `finish`.
    BitPacker(Bytes& out, std::uint64_t max_bits) : out_(out) {
        const std::size_t start = out.size();
        out.resize(start + static_cast<std::size_t>(max_bits / 8) + sizeof(word_));
        at_ = out.data() + start;
    }

    /// `field` has no bit beyond `width`.
    void put(std::uint64_t field, unsigned width) {
        word_ |= field << used_;
        used_ += width;
        if (used_ >= 64) {
            store(sizeof(word_));
            used_ -= 64;
            word_ = used_ == 0 ? 0 : field >> (width - used_);
        }
    }

    /// Fills the last byte with zeros.
    void finish() {
        store((used_ + 7) / 8);
        out_.resize(static_cast<std::size_t>(at_ - out_.data()));
    }

private:
    void store(std::size_t bytes) {
        const std::uint64_t stored = little_endian(word_);
        std::memcpy(at_, &stored, sizeof(stored));
        at_ += bytes;
    }

    Bytes& out_;
    std::uint8_t* at_ = nullptr;
    std::uint64_t word_ = 0;
    unsigned used_ = 0;
};

class BitUnpacker {
public:
    explicit BitUnpacker(ByteView in) : in_(in) {}

    std::uint64_t take(unsigned width) {
        if (width <= 32) {
            return take_half(width);
        }
        const std::uint64_t low = take_half(32);
        return low | take_half(width - 32) << 32U;
    }

private:
    std::uint64_t take_half(unsigned width) {
        const auto byte = static_cast<std::size_t>(taken_ / 8);
        const auto shift = static_cast<unsigned>(taken_ % 8);
        taken_ += width;
        std::uint64_t word = 0;
        if (byte + sizeof(word) <= in_.size()) {
            std::memcpy(&word, in_.data() + byte, sizeof(word));
            word = little_endian(word);
        } else if ((taken_ + 7) / 8 <= in_.size()) {
            for (std::size_t i = in_.size(); i > byte; --i) {
                word = word << 8U | in_[i - 1];
            }
        } else {
            throw_damaged("a record is truncated");
        }
        return word >> shift & ((std::uint64_t{1} << width) - 1);
    }

    ByteView in_;
    std::uint64_t taken_ = 0; ///< bits
};

} // namespace fieldferry::storage::detail
