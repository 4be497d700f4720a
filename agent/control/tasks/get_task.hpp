#pragma once

#include "agent/control/tasks/fresh_read.hpp"
#include "agent/control/tasks/task.hpp"

namespace fieldferry::control {

/// Reads points directly from their devices, in order with the writes to those devices.
class GetTask final : public Task {
public:
    using Task::Task;

    void check() override;

private:
    bool proceed() override;
    bool rewind() override {
        fresh_read_.reset();
        return true;
    }
    Reply reply_from(FreshRead& read) const;

    std::optional<FreshRead> fresh_read_;
};

} // namespace fieldferry::control
