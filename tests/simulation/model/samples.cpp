// Traces each value of each sample back to the request that read it.
#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tests/simulation/model/facts.hpp"

namespace fieldferry::sim {
namespace {

/// A poll that is held up for longer is split.
constexpr Time longest_hold_up = 1s;

class SampleTracer {
public:
    explicit SampleTracer(Facts& facts) : facts_(facts) {}

    void trace(const Sample& sample) {
        if (sample.layout->device == Site::computed_device) {
            return add_computed(sample);
        }
        // A poll that began before a reload may end after it.
        const auto generations = facts_.generations({sample.read_at - 3s, sample.added});
        for (const auto& entry : sample.values) {
            nearest_.reset();
            if (std::ranges::none_of(generations, [&](const Generation* generation) {
                    return trace_value(sample, generation->site, entry.first, entry.second);
                })) {
                facts_.untraced.emplace_back(&sample, complaint(sample, entry.first, entry.second));
            }
        }
        for (const std::uint32_t column : sample.errors) {
            if (const auto point = points_of(*sample.layout, generations.back()->site)[column];
                point && generations.size() == 1) {
                facts_.errors[*point].add({sample.added, sample.added});
            }
        }
    }

private:
    /// These values are not on a wire. Their own checks judge them.
    void add_computed(const Sample& sample) {
        const auto index_of = [&](std::uint32_t column) {
            const std::string& name = sample.layout->columns[column].name;
            const auto& settings = facts_.site.settings;
            const auto setting = std::ranges::find(settings, name, &Site::Setting::name);
            return setting != settings.end() ? facts_.of_setting(setting - settings.begin())
                                             : facts_.of_formula(name.back() - '0');
        };
        for (const auto& [column, value] : sample.values) {
            facts_.readings[index_of(column)].push_back(
                {sample.added, sample.read_at, static_cast<Raw>(value), sample.read_at});
        }
        for (const std::uint32_t column : sample.errors) {
            facts_.errors[index_of(column)].add({sample.added, sample.added});
        }
    }

    using Columns = std::vector<std::optional<std::size_t>>;

    const Columns& points_of(const storage::Layout& layout, const Site& site) {
        const auto [found, is_new] = columns_.try_emplace({&layout, &site});
        for (std::size_t i = 0; is_new && i < layout.columns.size(); ++i) {
            found->second.push_back(site.find(layout.device, layout.columns[i].name));
        }
        return found->second;
    }

    /// Not before the first request since the last poll. The parts of a poll are added together.
    Time poll_began(std::size_t device, const Sample& sample) {
        Period& poll = polls_.try_emplace(device, Period{0s, 0s}).first->second;
        if (sample.added > poll.to + 1ms) {
            const auto& exchanges = facts_.traffic.of_device(device);
            const auto first = std::find_if(sent_from(exchanges, poll.to), exchanges.end(),
                                            [](const Exchange* each) { return each->answered(); });
            poll = {first != exchanges.end() ? (*first)->busy.from : poll.to, sample.added};
        }
        return poll.from;
    }

    bool trace_value(const Sample& sample, const Site& site, std::uint32_t column, double value) {
        const auto index = points_of(*sample.layout, site)[column];
        if (!index) {
            return false;
        }
        const Site::Point& point = site.points[*index];
        const Location location = site.location(*index);
        const auto& exchanges = facts_.traffic.of_device(point.device);
        for (auto each = sent_from(exchanges, sample.added); each != exchanges.begin();) {
            const Exchange& exchange = **--each;
            const auto raw = value_in(exchange, location, point.words());
            if (!raw || std::abs(point.scaled(*raw) - value) > 0.01) {
                continue;
            }
            const Time distance = std::chrono::abs(exchange.busy.to - sample.read_at);
            nearest_ = std::min(distance, nearest_.value_or(forever));
            const Period poll{std::min(exchange.busy.from, sample.read_at), sample.added};
            if (distance <= longest_hold_up ||
                distance <= longest_hold_up + reaction_time +
                                site.devices[point.device].requests *
                                    facts_.traffic.slowest_answer(point.device, poll)) {
                facts_.readings[*index].push_back(
                    {sample.added, exchange.busy.from, *raw,
                     std::min(exchange.busy.from, poll_began(point.device, sample))});
                return true;
            }
        }
        return false;
    }

    [[nodiscard]] std::string complaint(const Sample& sample, std::uint32_t column,
                                        double value) const {
        return fmt::format(
            "a sample has {}.{} = {}, {}", sample.layout->device,
            sample.layout->columns[column].name, value,
            nearest_ ? fmt::format("which was read {} ms from the sample's time", *nearest_ / 1ms)
                     : "which the device never sent in time");
    }

    Facts& facts_;
    std::map<std::pair<const storage::Layout*, const Site*>, Columns> columns_;
    std::optional<Time> nearest_;
    std::map<std::size_t, Period> polls_; ///< the last of each device
};

} // namespace

std::optional<Raw> value_in(const Exchange& exchange, const Location& location, int words) {
    const int at = location.first - exchange.location.first;
    if (exchange.writes || !exchange.answered() || exchange.location.table != location.table ||
        exchange.location.address != location.address || at < 0 ||
        at + words > std::ssize(exchange.words)) {
        return std::nullopt;
    }
    return words > 1 ? Raw{exchange.words[at]} << 16U | exchange.words[at + 1] : exchange.words[at];
}

void trace_samples(Facts& facts) {
    facts.readings.resize(facts.of_formula(facts.site.formulas.size()));
    facts.errors.resize(facts.readings.size());
    SampleTracer tracer{facts};
    for (const Sample& sample : facts.history.samples) {
        tracer.trace(sample);
    }
}

} // namespace fieldferry::sim
