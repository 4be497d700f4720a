#pragma once

#include <algorithm>
#include <vector>

namespace fieldferry::links {

/// Tells a connection that has gone mute from one with some silent devices behind it.
class DeadConnectionDetector {
public:
    /// A caller that is dropped takes long to return, and must get the chance to show a device
    /// that answers behind many that do not. So with callers, patience grows.
    explicit DeadConnectionDetector(bool dial_in) : dial_in_(dial_in) {}

    void connected() {
        answering_.clear();
        failures_ = 0;
        ever_answered_ = false;
    }

    void answered(int address) {
        if (std::find(answering_.begin(), answering_.end(), address) == answering_.end()) {
            answering_.push_back(address);
        }
        failures_ = 0;
        ever_answered_ = true;
        max_failures_ = initial_limit;
    }

    /// True when the connection should be replaced.
    [[nodiscard]] bool failed(int address) {
        std::erase(answering_, address);
        // A device that answered last time may be asked too rarely to wait for.
        if (++failures_ < (answering_.empty() ? max_failures_ : limit_while_some_answer)) {
            return false;
        }
        if (dial_in_ && !ever_answered_) {
            max_failures_ = std::min(max_failures_ * 2, max_limit);
        }
        failures_ = 0;
        return true;
    }

    [[nodiscard]] bool ever_answered() const { return ever_answered_; }
    /// Some device answered the last request that it was sent.
    [[nodiscard]] bool any_device_answers() const { return !answering_.empty(); }

private:
    static constexpr int initial_limit = 3;
    static constexpr int limit_while_some_answer = 12;
    static constexpr int max_limit = 768;

    bool dial_in_;
    std::vector<int> answering_;
    int failures_ = 0; ///< in a row
    int max_failures_ = initial_limit;
    bool ever_answered_ = false;
};

} // namespace fieldferry::links
