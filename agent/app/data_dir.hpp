#pragma once

#include <filesystem>
#include <stdexcept>

#include "agent/base/fd.hpp"

namespace fieldferry::app {

/// Why the agent cannot start. The message is for the user.
class StartError : public std::runtime_error {
    using std::runtime_error::runtime_error;
};

/// An exclusive lock on a data folder, which is created if it is missing. The lock is released when
/// the process ends.
class DataDirLock {
public:
    /// Throws StartError, which names the process that holds it.
    explicit DataDirLock(std::filesystem::path folder);
    ~DataDirLock() { restore_ownership(); }
    DataDirLock(const DataDirLock&) = delete;
    DataDirLock& operator=(const DataDirLock&) = delete;

    /// Gives files that root has created to the folder's owner, so that the service can open them.
    void restore_ownership() const;

private:
    std::filesystem::path folder_;
    Fd lock_;
};

} // namespace fieldferry::app
