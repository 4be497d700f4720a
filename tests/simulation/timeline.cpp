#include "tests/simulation/timeline.hpp"

#include <algorithm>
#include <array>
#include <span>

namespace fieldferry::sim {
namespace {

std::string exchange_text(const Exchange& exchange) {
    constexpr std::array outcomes{"", ": refused", ": ignored", ": no reply in time"};
    std::string values;
    if (exchange.writes || exchange.answered()) {
        for (const std::uint16_t word : exchange.words) {
            values += fmt::format("{} {}", values.empty() ? " =" : "", word);
        }
    }
    return fmt::format("  {} {}{}{}{}", exchange.writes ? "WRITE" : "read",
                       to_string(exchange.location), values,
                       outcomes.at(static_cast<std::size_t>(exchange.outcome)),
                       exchange.applied && !exchange.answered() ? ", but it was carried out" : "");
}

std::vector<Remark> all_lines(const History& history, bool with_reads) {
    using Kind = Remark::Kind;
    std::vector<Remark> lines = history.remarks;
    for (const Command& command : history.commands) {
        const auto device = history.device_named(command.device);
        const Kind kind = command.in_flood ? Kind::detail : Kind::action;
        lines.push_back({command.sent,
                         fmt::format("command to {}: {}", command.device, command.payload), device,
                         kind});
        if (command.replies > 0) {
            lines.push_back({command.replied,
                             fmt::format("reply to {}: {} {}", command.id,
                                         to_string(command.reply.status), command.reply.code),
                             device, kind});
        }
    }
    for (const Exchange& exchange : history.exchanges) {
        if (with_reads || exchange.writes || !exchange.answered()) {
            lines.push_back({exchange.busy.from, exchange_text(exchange), exchange.device});
        }
    }
    for (const Event& event : history.events) {
        lines.push_back(
            {event.added,
             fmt::format("event {} {}", event.type, event.details),
             {},
             event.type == "alarm" || event.type == "control" ? Kind::action : Kind::detail});
    }
    for (std::size_t i = 0; with_reads && i < history.samples.size(); ++i) {
        const Sample& sample = history.samples[i];
        std::string text =
            fmt::format("sample of {} at {}:", sample.layout->device, seconds(sample.read_at));
        for (const auto& [column, value] : sample.values) {
            text += fmt::format(" {}={}", sample.layout->columns[column].name, value);
        }
        lines.push_back({sample.added, std::move(text)});
    }
    for (std::size_t i = 0; with_reads && i < history.panel_reads.size(); ++i) {
        const PanelRead& read = history.panel_reads[i];
        lines.push_back({read.when.to, fmt::format("the panel reads slot {}: {}", read.slot,
                                                   read.value ? fmt::format("{}", *read.value)
                                                              : "an exception")});
    }
    std::ranges::stable_sort(lines, {}, &Remark::time);
    return lines;
}

std::string lines_text(std::span<const Remark> lines) {
    std::string text;
    for (const Remark& line : lines) {
        text += fmt::format("{:>8} {}\n", seconds(line.time), line.text);
    }
    return text;
}

} // namespace

std::string short_timeline(const History& history, const Failure& failure) {
    constexpr std::size_t max_lines = 40;
    const auto& devices = history.generations.front().site.devices;
    std::vector<Remark> lines = all_lines(history, false);
    std::erase_if(lines, [&](const Remark& line) {
        return line.time > failure.time || line.kind == Remark::Kind::detail ||
               (line.device && failure.device &&
                devices[*line.device].link != devices[*failure.device].link);
    });
    return lines_text(std::span{lines}.last(std::min(lines.size(), max_lines)));
}

std::string whole_timeline(const History& history, bool with_reads) {
    return lines_text(all_lines(history, with_reads));
}

} // namespace fieldferry::sim
