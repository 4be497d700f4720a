#include "agent/config/file_comparison.hpp"

#include <cmath>
#include <ctime>

#include <sys/stat.h>

#include "agent/config/document/text_file.hpp"
#include "agent/config/source.hpp"

namespace fieldferry::config {

const std::filesystem::path& FileComparison::changed_file() {
    std::vector<Stamp> stamps;
    std::vector<const Texts::value_type*> files;
    bool recent = false;
    for (const auto& file : source_->texts) {
        struct stat info {};
        if (stat(file.first.c_str(), &info) == 0 && !S_ISREG(info.st_mode)) {
            continue; // a pipe cannot be read twice
        }
        files.push_back(&file);
        stamps.emplace_back(info.st_ino, info.st_size, info.st_ctim.tv_sec, info.st_ctim.tv_nsec);
        recent = recent || std::abs(std::difftime(std::time(nullptr), info.st_ctim.tv_sec)) <= 2;
    }
    if (stamps == stamps_) {
        return changed_;
    }
    changed_.clear();
    for (const auto* file : files) {
        if (changed_.empty() && read_text_file(file->first) != *file->second) {
            changed_ = file->first;
        }
    }
    // File times are coarse, so a second edit just after the first may leave the same stamp.
    stamps_ = recent ? std::vector<Stamp>{} : std::move(stamps);
    return changed_;
}

} // namespace fieldferry::config
