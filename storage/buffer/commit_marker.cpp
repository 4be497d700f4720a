#include "storage/buffer/commit_marker.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "storage/buffer/packing.hpp"
#include "storage/sqlite.hpp"

namespace fieldferry::storage::detail {
namespace {

/// Fixed, so that a write replaces the marker in place.
constexpr std::size_t commit_marker_size = 64;

struct CommitMarker {
    std::string stream;
    ByLog<std::uint64_t> last;
};

std::optional<CommitMarker> read_commit_marker(const std::filesystem::path& file) {
    const int fd = open(file.c_str(), O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        return std::nullopt;
    }
    Bytes blob(commit_marker_size);
    [[maybe_unused]] const ssize_t size = read(fd, blob.data(), blob.size());
    close(fd);
    try {
        Unpacker in = Unpacker::verify_checksum(blob, 0);
        return CommitMarker{in.text(), {in.unsigned_integer(), in.unsigned_integer()}};
    } catch (const sqlite::Error&) {
        return std::nullopt; // a power cut can leave it partly written
    }
}

} // namespace

std::filesystem::path commit_marker_path(const std::filesystem::path& buffer) {
    return buffer.string() + "-tally";
}

void write_commit_marker(const std::filesystem::path& buffer, const BufferHead& head) {
    Bytes blob;
    Packer out(blob);
    out.text(head.stream);
    out.unsigned_integer(head.logs.samples.last);
    out.unsigned_integer(head.logs.events.last);
    blob.resize(commit_marker_size - checksum_size);
    out.append_checksum(0);
    const int fd =
        open(commit_marker_path(buffer).c_str(), O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0644);
    if (fd >= 0) {
        [[maybe_unused]] const ssize_t size = write(fd, blob.data(), blob.size());
        close(fd);
    }
}

void check_commit_marker(const std::filesystem::path& buffer,
                         const std::optional<Summary>& stored) {
    const std::optional<CommitMarker> marker = read_commit_marker(commit_marker_path(buffer));
    if (!marker || (stored && stored->head.stream != marker->stream)) {
        return;
    }
    for (const Log log : both_logs) {
        if (marker->last[log] > (stored ? stored->head.logs[log].last : 0)) {
            throw_damaged("its newest commits are missing");
        }
    }
}

} // namespace fieldferry::storage::detail
