#include "agent/uplink/platforms/sparkplug/devices.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/base/json_text.hpp"
#include "agent/uplink/platforms/parameters.hpp"

namespace fieldferry::uplink::sparkplug {
namespace {

/// A device's last samples are committed up to a second after it stops answering.
constexpr Duration death_delay{1500};
constexpr Duration min_result_pause{100};

/// Whether a value read at `ts` is older than the live value. If not, `newest` is set to `ts`.
bool is_history(Timestamp& newest, Timestamp ts, Timestamp now) {
    if (ts < newest && newest <= now) { // otherwise the clock was set back
        return true;
    }
    newest = ts;
    return false;
}

} // namespace

std::string Topics::of(std::string_view type, std::string_view device) const {
    return fmt::format("spBv1.0/{}/{}/{}{}{}", group, type, node, device.empty() ? "" : "/",
                       device);
}

/// A hash of the names (FNV-1a), so that an alias cached by a host never refers to another relay.
std::uint64_t SparkplugDevices::alias_of(const std::string& device, const std::string& point) {
    const config::PointRef ref{device, point};
    std::uint32_t hash = 0x811C9DC5;
    for (const char letter : to_string(ref)) {
        hash = (hash ^ static_cast<unsigned char>(letter)) * 0x01000193;
    }
    std::uint64_t alias = (hash >> 4U) + 1;
    while (aliases_.try_emplace(alias, ref).first->second != ref) {
        ++alias;
    }
    return alias;
}

bool SparkplugDevices::online(const std::string& name) const {
    const auto status = context_.registry().device(name);
    return status && status->presence == polling::Presence::online;
}

void SparkplugDevices::changed(const std::string& name, const polling::DeviceStatus* status) {
    const auto known = devices_.find(name);
    if (status == nullptr || status->presence != polling::Presence::online) {
        if (known != devices_.end()) {
            schedule_death(name);
        }
    } else if (known == devices_.end() || !known->second.live ||
               known->second.catalog != status->catalog) {
        send_birth(name, nullptr);
    }
}

void SparkplugDevices::declare(DeviceState& device, const std::string& name,
                               const storage::Sample* extra_sample) {
    if (device.catalog) {
        for (const devices::Point& point : device.catalog->points()) {
            if (is_exposed(point, context_.settings())) {
                device.metrics[point.name] = {alias_of(name, point.name), point.type, point.unit};
            }
        }
    }
    if (extra_sample == nullptr) {
        return;
    }
    for (const storage::Entry& entry : extra_sample->entries) {
        const storage::Layout::Column& column = extra_sample->layout->columns[entry.column];
        DeclaredMetric& metric = device.metrics[column.name];
        metric.alias = alias_of(name, column.name);
        metric.unit = column.unit;
        metric.type = entry.reading ? type_of(*entry.reading) : metric.type;
    }
}

void SparkplugDevices::send_birth(const std::string& name, const storage::Sample* extra_sample) {
    const auto [place, added] = devices_.try_emplace(name);
    DeviceState& device = place->second;
    if (!added) {
        context_.send({topics_.of("DDEATH", name), {}, 0});
    }
    const polling::Latest latest = context_.registry().latest(name).value_or(polling::Latest{});
    if (device.catalog != latest.catalog) {
        device.metrics.clear();
    }
    device.catalog = latest.catalog;
    device.live = online(name);
    declare(device, name, extra_sample);

    std::map<std::string_view, const Reading*> readings;
    for (const storage::Entry& entry : latest.entries) {
        readings[latest.catalog->points()[entry.column].name] = &entry.reading;
    }
    const Timestamp ts = readings.empty() ? wall_clock() : latest.ts;
    Message birth{topics_.of("DBIRTH", name), {}, 0};
    for (auto& [point, declared] : device.metrics) {
        declared.newest = ts;
        Metric metric{.name = point,
                      .alias = declared.alias,
                      .ts = ts,
                      .type = declared.type,
                      .quality = Quality::stale,
                      .unit = declared.unit};
        if (const auto found = readings.find(point); found != readings.end()) {
            const Reading& reading = *found->second;
            metric.value = reading && type_of(*reading) == declared.type ? &*reading : nullptr;
            metric.quality = metric.value != nullptr ? Quality::good : Quality::bad;
        }
        append_metric(birth.payload, metric);
    }
    if (birth.payload.size() + header_and_seq_bytes > context_.payload_budget().bytes) {
        context_.report_problem(
            fmt::format("the DBIRTH of {} is {} bytes and cannot be split; allow larger "
                        "messages, or disable some of its points",
                        name, birth.payload.size() + header_and_seq_bytes));
    }
    context_.send(std::move(birth));
    if (device.live && device.catalog) {
        read_parameters(context_, *device.catalog,
                        [this, name](const control::Reply& reply) { send_values(name, reply); });
    } else {
        schedule_death(name);
    }
}

void SparkplugDevices::schedule_death(const std::string& name) {
    DeviceState& device = devices_[name];
    device.last_activity = Steady::now();
    if (!std::exchange(device.death_scheduled, true)) {
        context_.after(death_delay, [this, name] { send_death_if_due(name); });
    }
}

void SparkplugDevices::send_death_if_due(const std::string& name) {
    const auto known = devices_.find(name);
    if (known == devices_.end() || !known->second.death_scheduled) {
        return;
    }
    const auto left = known->second.last_activity + death_delay - Steady::now();
    if (online(name)) {
        known->second.death_scheduled = false;
    } else if (left > Duration{0}) {
        context_.after(std::chrono::ceil<Duration>(left),
                       [this, name] { send_death_if_due(name); });
    } else {
        devices_.erase(known);
        context_.send({topics_.of("DDEATH", name), {}, 0});
    }
}

bool SparkplugDevices::matches_birth(const storage::Sample& sample) const {
    const auto device = devices_.find(sample.layout->device);
    return device != devices_.end() && std::ranges::all_of(sample.entries, [&](const auto& entry) {
               const auto& metrics = device->second.metrics;
               const auto metric = metrics.find(sample.layout->columns[entry.column].name);
               return metric != metrics.end() &&
                      (!entry.reading || type_of(*entry.reading) == metric->second.type);
           });
}

Encoded SparkplugDevices::encode(std::span<const storage::OutgoingSample> samples,
                                 PayloadBudget budget) {
    if (const storage::Sample& first = samples.front().sample; !matches_birth(first)) {
        send_birth(first.layout->device, &first);
    }
    const Timestamp now = wall_clock();
    Encoded encoded{.taken = 0};
    std::map<std::string_view, std::size_t> open; // each device's last message
    std::string field;
    for (; encoded.taken < samples.size() && matches_birth(samples[encoded.taken].sample);
         ++encoded.taken) {
        const storage::Sample& sample = samples[encoded.taken].sample;
        const std::string& name = sample.layout->device;
        DeviceState& device = devices_[name];
        device.last_activity = Steady::now();
        for (const storage::Entry& entry : sample.entries) {
            DeclaredMetric& declared = device.metrics[sample.layout->columns[entry.column].name];
            field.clear();
            append_metric(
                field, {.alias = declared.alias,
                        .ts = sample.ts,
                        .historical = !device.live || is_history(declared.newest, sample.ts, now),
                        .value = entry.reading ? &*entry.reading : nullptr,
                        .quality = entry.reading ? Quality::good : Quality::bad});
            const auto [last, added] = open.try_emplace(name);
            if (added || encoded.messages[last->second].payload.size() + field.size() +
                                 header_and_seq_bytes >
                             budget.bytes) {
                last->second = encoded.messages.size();
                encoded.messages.push_back({topics_.of("DDATA", name), {}, 0});
            }
            encoded.messages[last->second].payload += field;
        }
    }
    return encoded;
}

void SparkplugDevices::send_values(const std::string& name, const control::Reply& reply) {
    const auto device = devices_.find(name);
    if (device == devices_.end()) {
        return;
    }
    for (const auto& [point, value] : reply.values) {
        const auto metric = device->second.metrics.find(point);
        if (metric != device->second.metrics.end()) {
            metric->second.newest = std::max(metric->second.newest, reply.ts);
            device->second.unsent_results[point] = {value, metric->second.newest};
        }
    }
    if (!results_paused_) {
        send_results();
    }
}

/// Results go ahead of samples, so each batch of them is followed by a pause in which later ones
/// are merged. Otherwise a flood of commands would take all of the rate limit.
void SparkplugDevices::send_results() {
    int count = 0;
    for (auto& [name, device] : devices_) {
        if (Message data = take_results(name, device); !data.payload.empty()) {
            context_.send(std::move(data));
            ++count;
        }
    }
    results_paused_ = count > 0;
    if (results_paused_) {
        // They use a third of the rate at most.
        const Duration pause =
            Duration{3000} * count / context_.settings().max_rate.value_or(default_rate);
        context_.after(std::max(min_result_pause, pause), [this] { send_results(); });
    }
}

Message SparkplugDevices::take_results(const std::string& name, DeviceState& device) const {
    Message data{topics_.of("DDATA", name), {}, 0};
    for (const auto& [point, result] : std::exchange(device.unsent_results, {})) {
        const auto& [value, ts] = result;
        const auto metric = device.metrics.find(point);
        // A sample that was sent during the pause may have a later value.
        if (metric != device.metrics.end() && metric->second.type == type_of(value) &&
            metric->second.newest <= ts) {
            append_metric(data.payload, {.alias = metric->second.alias, .ts = ts, .value = &value});
        }
    }
    return data;
}

/// An invalid command still goes to the gate, which rejects all of it and audits that.
void SparkplugDevices::command(const std::string& name, const Command& command,
                               const IncomingMessage& message) {
    const auto status = context_.registry().device(name);
    JsonObject set;
    for (const Write& write : command.writes) {
        std::string point = write.name;
        if (point.empty() && write.alias) {
            const auto known = aliases_.find(*write.alias);
            const bool ours = known != aliases_.end() && known->second.device == name;
            point = ours ? known->second.point : fmt::format("alias {}", *write.alias);
        }
        const devices::Point* target = status ? status->catalog->find(point) : nullptr;
        if (const auto value =
                value_of(write, target != nullptr ? target->type : ValueType::int64)) {
            set.add(point, *value);
        } else {
            set.add_raw(point, "null");
        }
    }
    JsonObject json;
    json.add_raw("set", set.str());
    const Duration age{context_.settings().options.integer("max_command_age").value_or(0)};
    if (command.ts && age > Duration{0}) {
        json.add("expires", *command.ts + age);
    }
    context_.submit({.device = name,
                     .payload = json.str(),
                     .retained = message.retained,
                     .expires_in = message.expires_in,
                     .arrived = message.arrived},
                    [this, name](const control::Reply& reply) {
                        log_failure(context_, name, reply);
                        send_values(name, reply);
                    });
}

} // namespace fieldferry::uplink::sparkplug
