#include "agent/polling/background_state.hpp"

#include <memory>

namespace fieldferry::polling {

bool BackgroundState::flush() {
    constexpr Duration max_wait{500};
    struct Write {
        Completion done;
        bool stored = false;
    };
    const auto write = std::make_shared<Write>();
    writer_.post([this, write] {
        write->stored = stored_.flush();
        write->done.notify();
    });
    return write->done.wait_until(Steady::now() + max_wait) && write->stored;
}

void BackgroundState::flush_soon() {
    if (!flush_waiting_.exchange(true)) {
        writer_.post([this] {
            flush_waiting_ = false;
            stored_.flush(); // a failure is retried by the next commit
        });
    }
}

} // namespace fieldferry::polling
