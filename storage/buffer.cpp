#include "storage/buffer.hpp"

#include <random>

#include <fmt/core.h>

#include "storage/buffer/sqlite_buffer.hpp"

namespace fieldferry::storage {

std::string random_stream_id() {
    return fmt::format("{:08x}", std::random_device{}());
}

tl::expected<std::unique_ptr<Buffer>, std::string> Buffer::open(BufferOptions options) {
    try {
        return std::make_unique<detail::SqliteBuffer>(std::move(options),
                                                      detail::CommitMode::thread);
    } catch (const sqlite::Error& error) {
        return tl::unexpected(std::string(error.what()));
    }
}

} // namespace fieldferry::storage
