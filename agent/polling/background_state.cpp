#include "agent/polling/background_state.hpp"

#include <memory>

namespace fieldferry::polling {

std::optional<std::string> BackgroundState::get(const std::string& key) const {
    const std::lock_guard lock(mutex_);
    const auto found = changed_.find(key);
    return found != changed_.end() ? found->second : stored_.get(key);
}

bool BackgroundState::set(const std::string& key, const std::optional<std::string>& value) {
    constexpr Duration max_wait{500};
    struct Write {
        Completion done;
        bool stored = false;
    };
    const auto write = std::make_shared<Write>();
    {
        const std::lock_guard lock(mutex_);
        changed_[key] = value;
        writer_.post([this, write, key, value] {
            write->stored = value ? stored_.put(key, *value) : stored_.erase(key);
            write->done.notify();
        });
    }
    return write->done.wait_until(Steady::now() + max_wait) && write->stored;
}

} // namespace fieldferry::polling
