// A slow disk for one process, by LD_PRELOAD. The file $SLOW_DISK says which calls wait: "sync" or
// "read", the start of the files' names, and the milliseconds, as in "sync buffer.db 2000". A wait
// ends early when the file changes. Each wait appends "(" and then ")" to $SLOW_DISK.waits.

#include <chrono>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>
#include <string_view>
#include <thread>

#include <dlfcn.h>
#include <unistd.h>

namespace {

/// How long this call has to wait, as the file says now.
std::chrono::milliseconds delay_of(const char* state, std::string_view call, int descriptor) {
    std::string slow_call;
    std::string prefix;
    long milliseconds = 0;
    std::ifstream(state) >> slow_call >> prefix >> milliseconds;
    if (slow_call != call) {
        return {};
    }
    std::error_code ignored;
    const auto file =
        std::filesystem::read_symlink("/proc/self/fd/" + std::to_string(descriptor), ignored);
    const bool matches = prefix == "*" || file.filename().string().starts_with(prefix);
    return std::chrono::milliseconds{matches ? milliseconds : 0};
}

void wait_for_disk(std::string_view call, int descriptor) {
    const char* state = std::getenv("SLOW_DISK");
    if (state == nullptr || delay_of(state, call, descriptor).count() == 0) {
        return;
    }
    const auto began = std::chrono::steady_clock::now();
    std::ofstream waits(std::string{state} + ".waits", std::ios::app);
    waits << '(' << std::flush;
    while (std::chrono::steady_clock::now() - began < delay_of(state, call, descriptor)) {
        std::this_thread::sleep_for(std::chrono::milliseconds{20});
    }
    waits << ')';
}

} // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" int fsync(int descriptor) {
    static const auto real = reinterpret_cast<decltype(&fsync)>(dlsym(RTLD_NEXT, "fsync"));
    wait_for_disk("sync", descriptor);
    return real(descriptor);
}

extern "C" int fdatasync(int descriptor) {
    static const auto real = reinterpret_cast<decltype(&fdatasync)>(dlsym(RTLD_NEXT, "fdatasync"));
    wait_for_disk("sync", descriptor);
    return real(descriptor);
}

extern "C" ssize_t pread64(int descriptor, void* data, size_t size, off64_t offset) {
    static const auto real = reinterpret_cast<decltype(&pread64)>(dlsym(RTLD_NEXT, "pread64"));
    wait_for_disk("read", descriptor);
    return real(descriptor, data, size, offset);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
