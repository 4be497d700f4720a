#pragma once

#include <algorithm>
#include <vector>

namespace fieldferry::links {

/// Distinguishes a dead connection from a working one on which some devices do not answer.
class DeadConnectionDetector {
public:
    /// A dial-in client takes long to reconnect, and may have one device that answers behind many
    /// that do not. So its failure limit doubles with each connection that gets no reply.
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
        // Still a limit, since a device that answered last time may be polled only rarely.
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
