#include "agent/polling/computed/total_store.hpp"

#include <algorithm>
#include <cmath>

#include "agent/base/log.hpp"
#include "agent/config/dependencies.hpp"
#include "agent/devices/scaling.hpp"

namespace fieldferry::polling {

SharedTotal::SharedTotal(BackgroundState& state, std::string key,
                         const devices::Computation& computation)
    : state_(state), key_(std::move(key)), staged_(decode_total(state.get(key_))),
      kind_(computation.total.kind), was_stored_(staged_ && staged_->kind == kind_),
      basis_(was_stored_ ? staged_->basis : computation.basis),
      total_(was_stored_ ? staged_->state : compute::TotalState{}) {}

compute::Total& SharedTotal::under(const devices::Computation& computation) {
    if (std::exchange(kind_, computation.total.kind) != computation.total.kind) {
        total_ = compute::Total{};
    }
    if (std::exchange(basis_, computation.basis) != computation.basis) {
        if (kind_ == compute::TotalKind::increase && total_.state().last) {
            log::info("the definition of the total {} or of its input has changed, so it continues "
                      "from the next reading",
                      computation.point);
        }
        total_.change_rules(computation.total);
    }
    return total_;
}

double SharedTotal::sum(const devices::Computation& computation) {
    const std::lock_guard lock(mutex_);
    return under(computation).state().sum;
}

Reading SharedTotal::add(const devices::Computation& computation, const Reading& input,
                         const compute::Total::Time& now) {
    constexpr Duration min_save_interval{5000};
    std::unique_lock lock(mutex_);
    compute::Total& total = under(computation);
    Reading sum = total.add(computation.total, input, now);
    if (now.steady >= next_early_save_ && total.take_new_offset()) {
        next_early_save_ = now.steady + min_save_interval;
        lock.unlock();
        save();
    }
    return sum;
}

void SharedTotal::save() {
    stage();
    state_.flush_soon();
}

void SharedTotal::preset(const devices::Computation& computation, double sum,
                         const compute::Total::Time& now) {
    {
        const std::lock_guard lock(mutex_);
        under(computation).preset(computation.total, sum, now);
    }
    save();
}

void SharedTotal::recover(const devices::Computation& computation, const devices::Point& point,
                          const Value& published, Timestamp ts) {
    const std::lock_guard lock(mutex_);
    compute::Total& total = under(computation);
    // The published value may be rounded.
    Reading own = devices::with_type(point.driver_type, total.state().sum);
    devices::to_engineering(point, own);
    auto number = own && same_value(*own, published) ? total.state().sum : to_number(published);
    if (const auto& conversion = point.conversion;
        number && conversion && conversion->decimals && *number != total.state().sum) {
        // The least change that gives it, so that crashes do not add up rounding errors.
        *number -=
            std::copysign(decimal(0.499, -*conversion->decimals), *number - total.state().sum);
    }
    if (number) {
        total.recover(computation.total, *number, ts);
    }
}

bool SharedTotal::stage() {
    const std::lock_guard lock(mutex_);
    const StoredTotal now{kind_, basis_, total_.state()};
    if (std::exchange(staged_, now) == now) {
        return false;
    }
    state_.stage(key_, encode_total(now));
    return true;
}

void TotalStore::load(const config::Settings& settings, const storage::Buffer* buffer) {
    struct Recovering {
        std::shared_ptr<SharedTotal> total;
        const devices::Computation* computation = nullptr;
        const devices::Point* point = nullptr;
    };
    std::map<std::string, std::map<std::string, Recovering>> recovering; // by device and point
    std::set<std::string> devices;
    decltype(totals_) loaded;
    for (const auto& device : settings.devices) {
        for (const auto& computation : device->catalog->computations()) {
            const devices::Point* point = device->catalog->find(computation->point);
            if (point->kind != devices::PointKind::total || find(device->name, point->name)) {
                continue;
            }
            auto total = std::make_shared<SharedTotal>(
                state_, stored_point_key(device->name, point->name), *computation);
            if (total->was_stored()) {
                recovering[device->name][point->name] = {total, computation.get(), point};
                devices.insert(device->name);
            }
            loaded.emplace(config::PointRef{device->name, point->name}, std::move(total));
        }
    }
    if (buffer != nullptr && !devices.empty()) {
        buffer->visit_recent(devices, config::recovery_span, [&](const storage::Sample& sample) {
            auto& points = recovering.at(sample.layout->device);
            for (const storage::Entry& entry : sample.entries) {
                const auto found = points.find(sample.layout->columns.at(entry.column).name);
                if (found != points.end() && entry.reading) {
                    const Recovering& each = found->second;
                    each.total->recover(*each.computation, *each.point, *entry.reading, sample.ts);
                    points.erase(found);
                }
            }
            return !points.empty();
        });
    }
    const std::lock_guard lock(mutex_);
    totals_.merge(loaded);
}

std::shared_ptr<SharedTotal> TotalStore::find(const std::string& device,
                                              const std::string& point) const {
    const std::lock_guard lock(mutex_);
    const auto found = totals_.find({device, point});
    return found != totals_.end() ? found->second : nullptr;
}

void TotalStore::forget_unused() {
    const std::lock_guard lock(mutex_);
    std::erase_if(totals_, [](const auto& total) {
        return total.second.use_count() == 1 && (total.second->stage(), true);
    });
}

bool TotalStore::stage() {
    const std::lock_guard lock(mutex_);
    bool changed = false;
    for (const auto& total : totals_) {
        changed = total.second->stage() || changed;
    }
    return changed;
}

} // namespace fieldferry::polling
