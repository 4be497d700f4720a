#include "tests/simulation/world/disk.hpp"

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <stdexcept>
#include <utility>

#include <sqlite3.h>
#include <unistd.h>

#include "tests/simulation/runtime/scheduler.hpp"

namespace fieldferry::sim {
namespace {

Disk* the_disk = nullptr;

} // namespace

/// It has no locks, so a file may be open only once.
struct Disk::Vfs {
    struct Handle {
        sqlite3_file base;
        File* file;
    };

    static File& file_of(sqlite3_file* handle) { return *reinterpret_cast<Handle*>(handle)->file; }

    static int change(sqlite3_file* handle, Change change) {
        if (the_disk->state_ == State::full) {
            return SQLITE_FULL;
        }
        File& file = file_of(handle);
        change.apply_to(file.cached);
        file.unsynced.push_back(std::move(change));
        return SQLITE_OK;
    }

    static int read(sqlite3_file* handle, void* buffer, int size, sqlite3_int64 offset) {
        const std::string& contents = file_of(handle).cached;
        std::memset(buffer, 0, size);
        const std::size_t count = contents.copy(static_cast<char*>(buffer), size,
                                                std::min<std::size_t>(offset, contents.size()));
        return count == static_cast<std::size_t>(size) ? SQLITE_OK : SQLITE_IOERR_SHORT_READ;
    }

    static int sync(sqlite3_file* handle, int /*flags*/) {
        if (!the_disk->sync()) {
            return SQLITE_IOERR_FSYNC;
        }
        File& file = file_of(handle);
        for (const Change& change : std::exchange(file.unsynced, {})) {
            change.apply_to(file.synced);
        }
        return SQLITE_OK;
    }

    static int map_index(sqlite3_file* handle, int region, int size, int extend,
                         void volatile** memory) {
        auto& regions = file_of(handle).wal_index;
        while (extend != 0 && std::ssize(regions) <= region) {
            regions.emplace_back(size);
        }
        *memory = region < std::ssize(regions) ? regions[region].data() : nullptr;
        return SQLITE_OK;
    }

    static sqlite3_io_methods make_methods() {
        sqlite3_io_methods methods{.iVersion = 2, .xRead = read, .xSync = sync};
        methods.xClose = [](sqlite3_file* handle) {
            file_of(handle).open = false;
            return SQLITE_OK;
        };
        methods.xWrite = [](sqlite3_file* handle, const void* data, int size, sqlite3_int64 at) {
            return change(handle, {static_cast<std::size_t>(at),
                                   std::string(static_cast<const char*>(data), size)});
        };
        methods.xTruncate = [](sqlite3_file* handle, sqlite3_int64 size) {
            return change(handle, {static_cast<std::size_t>(size), ""});
        };
        methods.xFileSize = [](sqlite3_file* handle, sqlite3_int64* size) {
            *size = std::ssize(file_of(handle).cached);
            return SQLITE_OK;
        };
        methods.xLock = methods.xUnlock = [](sqlite3_file*, int) { return SQLITE_OK; };
        methods.xCheckReservedLock = [](sqlite3_file*, int* locked) { return *locked = 0; };
        methods.xFileControl = [](sqlite3_file*, int, void*) { return SQLITE_NOTFOUND; };
        methods.xSectorSize = [](sqlite3_file*) { return 4096; };
        methods.xDeviceCharacteristics = [](sqlite3_file*) {
            return SQLITE_IOCAP_POWERSAFE_OVERWRITE;
        };
        methods.xShmMap = map_index;
        methods.xShmLock = [](sqlite3_file*, int, int, int) { return SQLITE_OK; };
        methods.xShmBarrier = [](sqlite3_file*) {};
        methods.xShmUnmap = [](sqlite3_file* handle, int) {
            file_of(handle).wal_index.clear();
            return SQLITE_OK;
        };
        return methods;
    }

    static int open(sqlite3_vfs*, const char* name, sqlite3_file* handle, int flags, int* given) {
        static const sqlite3_io_methods methods = make_methods();
        handle->pMethods = nullptr;
        if ((flags & SQLITE_OPEN_CREATE) == 0 && !the_disk->files_.contains(name)) {
            return SQLITE_CANTOPEN;
        }
        File& file = the_disk->files_[name];
        if (std::exchange(file.open, true)) {
            throw std::logic_error("the simulated disk cannot open a file twice");
        }
        *reinterpret_cast<Handle*>(handle) = {{&methods}, &file};
        if (given != nullptr) {
            *given = flags;
        }
        return SQLITE_OK;
    }

    static void install() {
        // A crashed agent must not keep one of SQLite's own mutexes.
        sqlite3_config(SQLITE_CONFIG_SINGLETHREAD);
        static sqlite3_vfs vfs = *sqlite3_vfs_find(nullptr);
        vfs.zName = "simulated";
        vfs.szOsFile = sizeof(Handle);
        vfs.xOpen = open;
        vfs.xDelete = [](sqlite3_vfs*, const char* name, int) {
            the_disk->files_.erase(name);
            return SQLITE_OK;
        };
        vfs.xAccess = [](sqlite3_vfs*, const char* name, int, int* found) {
            const auto file = the_disk->files_.find(name);
            *found = file != the_disk->files_.end() && !file->second.cached.empty() ? 1 : 0;
            return SQLITE_OK;
        };
        vfs.xRandomness = [](sqlite3_vfs*, int size, char* bytes) {
            std::generate_n(bytes, size,
                            [] { return static_cast<char>(the_disk->random_.next()); });
            return size;
        };
        sqlite3_vfs_register(&vfs, 1);
    }
};

void Disk::Change::apply_to(std::string& contents) const {
    contents.resize(bytes.empty() ? offset : std::max(contents.size(), offset + bytes.size()));
    contents.replace(offset, bytes.size(), bytes);
}

Disk::Disk(History& history, Random random) : history_(history), random_(random) {
    the_disk = this;
    Vfs::install();
}

void Disk::set(State state) {
    state_ = state;
    history_.disk_trouble.set(scheduler::now(), state != State::healthy);
    scheduler::wake(this);
}

bool Disk::sync() {
    if (on_next_sync) {
        std::exchange(on_next_sync, nullptr)();
    }
    if (state_ == State::slow) {
        scheduler::wait(this, "the slow disk",
                        scheduler::now() + random_.between(300ms, slowest_sync));
    }
    scheduler::sleep(random_.between(1ms, 15ms));
    while (state_ == State::hung) {
        scheduler::wait(this, "the hung disk");
    }
    return state_ != State::failing_syncs;
}

void Disk::close_all() {
    for (auto& entry : files_) {
        entry.second.open = false;
        entry.second.wal_index.clear();
    }
}

void Disk::cut_power() {
    const int kept = random_.pick({0, 50, 90, 100});
    for (auto& entry : files_) {
        File& file = entry.second;
        for (Change& change : std::exchange(file.unsynced, {})) {
            if (random_.percent(kept)) {
                change.apply_to(file.synced);
            } else if (change.bytes.size() > 512 && random_.percent(30)) {
                change.bytes.resize(512);
                change.apply_to(file.synced);
            }
        }
        file.cached = file.synced;
    }
}

} // namespace fieldferry::sim

/// For the files that the agent writes without SQLite. They are real, and survive a power cut.
extern "C" [[gnu::visibility("default")]] int fsync(int /*fd*/) {
    const bool synced = fieldferry::sim::the_disk->sync();
    errno = EIO;
    return synced ? 0 : -1;
}
