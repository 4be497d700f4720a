#include "tests/storage/faulty_disk.hpp"

#include <algorithm>
#include <array>
#include <condition_variable>
#include <fstream>
#include <map>
#include <mutex>
#include <optional>
#include <random>
#include <set>
#include <string>
#include <vector>

#include <sqlite3.h>
#include <sys/stat.h>

namespace fieldferry::storage {

/// A write, or with no bytes a truncation.
struct DiskChange {
    std::size_t offset = 0;
    std::string bytes;

    void apply_to(std::string& image) const {
        image.resize(bytes.empty() ? offset : std::max(image.size(), offset + bytes.size()));
        image.replace(offset, bytes.size(), bytes);
    }
};

struct DiskImage {
    std::string synced;
    std::vector<DiskChange> unsynced;
};

namespace {

std::uint64_t inode_of(const char* path) {
    struct stat info {};
    return stat(path, &info) == 0 ? info.st_ino : 0;
}

} // namespace

/// The system's own VFS does the work. Its files get a copy of its methods with three replaced.
struct FaultyDisk::Model {
    static inline Model* current = nullptr;

    sqlite3_vfs* system = sqlite3_vfs_find(nullptr);
    sqlite3_vfs vfs = *system;
    /// Keyed by the system's methods, which differ between a WAL and a database.
    std::map<const sqlite3_io_methods*, sqlite3_io_methods> methods;

    struct OpenFile {
        const sqlite3_io_methods* methods = nullptr;
        std::uint64_t inode = 0;
    };

    std::mutex mutex;
    std::condition_variable changed;
    std::uint32_t seed = 0;
    std::mt19937 random;
    State state = State::healthy;
    int waiting = 0;
    std::optional<int> operations_left;
    std::map<sqlite3_file*, OpenFile> files;
    std::map<std::uint64_t, DiskImage> images; ///< by inode, which a rename keeps

    /// Runs `operation` on the file's methods and image, unless the disk's state prevents it.
    template <typename Operation> static int change(sqlite3_file* file, Operation operation) {
        Model& disk = *current;
        std::unique_lock lock(disk.mutex);
        ++disk.waiting;
        disk.changed.wait(lock, [&] { return disk.state != State::stalled; });
        --disk.waiting;
        if (disk.operations_left == 0 || disk.state == State::read_only) {
            return SQLITE_IOERR_WRITE;
        }
        if (disk.state == State::full) {
            return SQLITE_FULL;
        }
        if (disk.operations_left) {
            --*disk.operations_left;
        }
        const OpenFile& open = disk.files.at(file);
        return operation(*open.methods, disk.images[open.inode]);
    }

    static int write(sqlite3_file* file, const void* data, int size, sqlite3_int64 offset) {
        return change(file, [&](const sqlite3_io_methods& real, DiskImage& image) {
            image.unsynced.push_back(
                {static_cast<std::size_t>(offset),
                 std::string(static_cast<const char*>(data), static_cast<std::size_t>(size))});
            return real.xWrite(file, data, size, offset);
        });
    }

    static int truncate(sqlite3_file* file, sqlite3_int64 size) {
        return change(file, [&](const sqlite3_io_methods& real, DiskImage& image) {
            image.unsynced.push_back({static_cast<std::size_t>(size), ""});
            return real.xTruncate(file, size);
        });
    }

    static int sync(sqlite3_file* file, int) {
        return change(file, [&](const sqlite3_io_methods&, DiskImage& image) {
            if (current->state != State::ignores_sync) {
                for (const DiskChange& change : image.unsynced) {
                    change.apply_to(image.synced);
                }
                image.unsynced.clear();
            }
            return SQLITE_OK;
        });
    }

    static int open(sqlite3_vfs*, const char* path, sqlite3_file* file, int flags, int* given) {
        Model& disk = *current;
        const std::lock_guard lock(disk.mutex);
        const bool creates = inode_of(path) == 0;
        const bool refused = disk.state == State::read_only && (flags & SQLITE_OPEN_MAIN_DB) != 0 &&
                             (flags & SQLITE_OPEN_READWRITE) != 0;
        if (refused || (creates && disk.operations_left == 0)) {
            file->pMethods = nullptr;
            return SQLITE_CANTOPEN;
        }
        if (const int code = disk.system->xOpen(disk.system, path, file, flags, given)) {
            return code;
        }
        const sqlite3_io_methods* real = file->pMethods;
        const std::uint64_t inode = inode_of(path);
        if (creates || !disk.images.contains(inode)) {
            sqlite3_int64 size = 0;
            real->xFileSize(file, &size);
            std::string contents(static_cast<std::size_t>(size), '\0');
            real->xRead(file, contents.data(), static_cast<int>(size), 0);
            disk.images[inode] = {std::move(contents), {}};
        }
        const auto [ours, is_new] = disk.methods.try_emplace(real, *real);
        if (is_new) {
            ours->second.xWrite = write;
            ours->second.xTruncate = truncate;
            ours->second.xSync = sync;
        }
        disk.files[file] = {real, inode};
        file->pMethods = &ours->second;
        return SQLITE_OK;
    }

    static int remove(sqlite3_vfs*, const char* path, int) {
        Model& disk = *current;
        const std::lock_guard lock(disk.mutex);
        if (disk.operations_left == 0 || disk.state == State::read_only) {
            return SQLITE_IOERR_DELETE;
        }
        disk.images.erase(inode_of(path));
        return disk.system->xDelete(disk.system, path, 0);
    }

    /// SQLite puts random salts in a WAL, and they decide whether a torn write changes a byte.
    static int randomness(sqlite3_vfs*, int size, char* out) {
        std::mt19937 bytes(current->seed);
        std::generate_n(out, size, [&] { return static_cast<char>(bytes()); });
        return size;
    }

    /// A file's contents after a power cut. `kept` is the percentage of writes that are complete.
    std::string after_cut(DiskImage image, unsigned kept) {
        for (DiskChange& change : image.unsynced) {
            if (random() % 100 >= kept) {
                const auto effect = random() % 3;
                if (effect == 0 || change.bytes.empty()) {
                    continue;
                }
                const std::size_t intact = 1 + random() % change.bytes.size();
                change.bytes.resize(effect == 1 ? intact : change.bytes.size());
                for (std::size_t at = intact; at < change.bytes.size(); ++at) {
                    change.bytes[at] = static_cast<char>(random());
                }
            }
            change.apply_to(image.synced);
        }
        return std::move(image.synced);
    }
};

FaultyDisk::FaultyDisk(std::uint32_t seed) : model_(std::make_unique<Model>()) {
    Model::current = model_.get();
    model_->seed = seed;
    model_->random.seed(seed);
    model_->vfs.zName = "faulty";
    model_->vfs.xOpen = Model::open;
    model_->vfs.xDelete = Model::remove;
    model_->vfs.xRandomness = Model::randomness;
    sqlite3_vfs_register(&model_->vfs, 1);
    sqlite3_randomness(0, nullptr); // SQLite seeds its generator again, from this VFS
}

FaultyDisk::~FaultyDisk() {
    sqlite3_vfs_unregister(&model_->vfs);
    sqlite3_vfs_register(model_->system, 1);
}

void FaultyDisk::set(State state) {
    const std::lock_guard lock(model_->mutex);
    model_->state = state;
    model_->changed.notify_all();
}

bool FaultyDisk::has_blocked_write() const {
    const std::lock_guard lock(model_->mutex);
    return model_->waiting > 0;
}

void FaultyDisk::cut_power_after(int operations) {
    const std::lock_guard lock(model_->mutex);
    model_->operations_left = operations;
}

bool FaultyDisk::has_power() const {
    const std::lock_guard lock(model_->mutex);
    return model_->operations_left != 0;
}

void FaultyDisk::restore_power(const std::filesystem::path& folder) {
    const std::lock_guard lock(model_->mutex);
    constexpr std::array shares{0U, 50U, 90U, 100U};
    const unsigned kept = shares.at(model_->random() % shares.size());
    // Sorted, because the order of a directory differs between file systems.
    const std::set<std::filesystem::path> files(std::filesystem::directory_iterator(folder), {});
    for (const std::filesystem::path& file : files) {
        const auto image = model_->images.find(inode_of(file.c_str()));
        if (image != model_->images.end()) {
            std::ofstream(file, std::ios::binary)
                << model_->after_cut(std::move(image->second), kept);
        }
    }
    model_->images.clear();
    model_->operations_left.reset();
}

} // namespace fieldferry::storage
