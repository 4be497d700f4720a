#pragma once

#include <string>
#include <string_view>

#include <fieldferry/time.hpp>

namespace fieldferry::scan {

/// "[#####...............] 25%, 3 min left"
std::string progress_text(std::size_t done, std::size_t total, Steady::duration elapsed);

/// The progress bar on standard error. If that is not a terminal, it prints a line periodically.
class Progress {
public:
    Progress();
    Progress(const Progress&) = delete;
    Progress& operator=(const Progress&) = delete;
    ~Progress() { erase(); }

    void show(std::size_t done, std::size_t total, std::string_view activity);
    /// Prints a line that the bar does not overwrite.
    void print_line(std::string_view line) const;

private:
    void erase() const;

    bool terminal_;
    Steady::time_point start_ = Steady::now();
    Steady::time_point next_line_;
};

} // namespace fieldferry::scan
