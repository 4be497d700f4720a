#include "tests/storage/test_buffer.hpp"

#include <algorithm>
#include <fstream>
#include <sstream>
#include <stdexcept>

#include <fmt/core.h>

namespace fieldferry::storage {
namespace {

std::int64_t noise_of(std::int64_t poll, std::uint32_t column) {
    std::uint64_t bits = (static_cast<std::uint64_t>(poll) << 20U | column) * 0x9E3779B97F4A7C15U;
    bits = (bits ^ bits >> 29U) * 0xBF58476D1CE4E5B9U;
    return column == 0 ? poll : static_cast<std::int64_t>(bits >> 48U);
}

void throw_unless(const tl::expected<void, std::string>& read) {
    if (!read) {
        throw std::runtime_error(read.error());
    }
}

} // namespace

TestBuffer::TestBuffer(BufferLimits limits, std::vector<std::string> uplinks, CommitMode mode)
    : mode_(mode) {
    options = {.data_dir = folder_.path() / "data",
               .limits = limits,
               .uplinks = std::move(uplinks),
               .earliest_true_time = start_time - std::chrono::days{30},
               .warn =
                   [this](const std::string& message) {
                       const std::lock_guard lock(mutex_);
                       warnings_.push_back(message);
                   },
               .clock = [this] { return start_time + elapsed_ + clock_error.load(); },
               .clock_synchronised = [this] { return clock_synchronised.load(); }};
    if (mode == CommitMode::manual) {
        options.uptime = [this] { return std::chrono::hours{2} + elapsed_; };
        options.steady_clock = [this] { return Steady::time_point{options.uptime()}; };
        options.new_stream_id = [this] { return fmt::format("{:08x}", ++streams_); };
    }
    open();
}

TestBuffer::~TestBuffer() {
    close();
}

void TestBuffer::open() {
    buffer_ = std::make_unique<detail::SqliteBuffer>(options, mode_);
    buffer_->flush();
}

void TestBuffer::close() {
    outboxes_.clear();
    buffer_.reset();
}

void TestBuffer::restart() {
    close();
    open();
}

void TestBuffer::simulate_kill() {
    const std::filesystem::path copy = folder_.path() / "killed";
    std::filesystem::copy(options.data_dir, copy);
    close();
    std::filesystem::remove_all(options.data_dir);
    std::filesystem::rename(copy, options.data_dir);
}

Outbox& TestBuffer::outbox(const std::string& uplink, Replay replay) {
    std::unique_ptr<Outbox>& outbox = outboxes_[uplink];
    if (!outbox) {
        outbox = buffer_->outbox(uplink, replay, [this] { ++wakes; });
    }
    return *outbox;
}

void TestBuffer::add(int polls, const std::string& device, std::uint32_t points) {
    Device& polled = devices_[device];
    if (!polled.layout || polled.layout->columns.size() != points) {
        Layout layout{device, {}};
        for (std::uint32_t column = 0; column < points; ++column) {
            layout.columns.push_back({"point" + std::to_string(column), ""});
        }
        polled.layout = std::make_shared<const Layout>(std::move(layout));
    }
    std::vector<Entry> entries(points);
    for (; polls > 0; --polls) {
        ++polled.polls;
        for (std::uint32_t column = 0; column < points; ++column) {
            entries[column] = {column, Value{noise_of(polled.polls, column)}};
        }
        buffer_->add_sample({.layout = polled.layout, .read_at = now(), .entries = entries});
    }
}

bool TestBuffer::commit(int polls, const std::string& device, std::uint32_t points) {
    const Buffer::Round round(*buffer_); // otherwise a commit thread could commit some early
    add(polls, device, points);
    return buffer_->flush();
}

Samples TestBuffer::drain(const std::string& uplink) {
    Samples samples;
    while (auto next = outbox(uplink).next_sample()) {
        outbox(uplink).delivered(next->ticket);
        samples.push_back(std::move(next->sample));
    }
    return samples;
}

std::vector<Event> TestBuffer::drain_events(const std::string& uplink) {
    std::vector<Event> events;
    while (auto next = outbox(uplink).next_event()) {
        outbox(uplink).delivered(next->ticket);
        events.push_back(std::move(next->event));
    }
    return events;
}

Samples TestBuffer::stored(const HistoryFilter& filter) const {
    Samples samples;
    throw_unless(read_samples(options.data_dir, filter, [&](const Sample& sample) {
        samples.push_back(sample);
        return true;
    }));
    return samples;
}

std::vector<Event> TestBuffer::events(const std::string& type) const {
    std::vector<Event> events;
    throw_unless(read_events(options.data_dir, {.type = type}, [&](const Event& event) {
        events.push_back(event);
        return true;
    }));
    return events;
}

std::set<std::uint64_t> TestBuffer::dropped(const std::string& device,
                                            const std::string& uplink) const {
    std::set<std::uint64_t> seqs;
    for (const Event& event : events("dropped")) {
        seqs.merge(dropped_in(event, device, uplink));
    }
    return seqs;
}

std::filesystem::path TestBuffer::file(const std::string& suffix) const {
    return options.data_dir / ("buffer.db" + suffix);
}

std::uint64_t TestBuffer::bytes_on_disk() const {
    std::uint64_t bytes = 0;
    for (const auto& entry : std::filesystem::directory_iterator(options.data_dir)) {
        bytes += entry.file_size();
    }
    return bytes;
}

int TestBuffer::warnings(const std::string& containing) const {
    const std::lock_guard lock(mutex_);
    return static_cast<int>(std::ranges::count_if(warnings_, [&](const std::string& warning) {
        return warning.find(containing) != std::string::npos;
    }));
}

std::int64_t poll_number(const Sample& sample) {
    if (sample.entries.size() != sample.layout->columns.size() || !sample.entries[0].reading) {
        return -1;
    }
    const auto poll = std::get<std::int64_t>(*sample.entries[0].reading);
    const bool right = std::ranges::all_of(sample.entries, [&](const Entry& entry) {
        return entry.reading == Value{noise_of(poll, entry.column)};
    });
    return right ? poll : -1;
}

Seqs seqs_of(const Samples& samples) {
    Seqs seqs;
    for (const Sample& sample : samples) {
        seqs.push_back(sample.seq);
    }
    return seqs;
}

Seqs seq_range(std::uint64_t first, std::uint64_t last) {
    Seqs seqs;
    for (; first <= last; ++first) {
        seqs.push_back(first);
    }
    return seqs;
}

std::set<std::uint64_t> dropped_in(const Event& event, const std::string& device,
                                   const std::string& uplink) {
    if (event.type != "dropped" || event_field(event, "device") != device ||
        event_field(event, "uplink") != uplink) {
        return {};
    }
    const Seqs listed =
        seq_range(std::stoull(event_field(event, "from")), std::stoull(event_field(event, "to")));
    return {listed.begin(), listed.end()};
}

std::string event_field(const Event& event, const std::string& key) {
    const std::size_t at = event.details.find('"' + key + "\":");
    if (at == std::string::npos) {
        return "";
    }
    const std::size_t start = event.details.find_first_not_of('"', at + key.size() + 3);
    return event.details.substr(start, event.details.find_first_of("\",}", start) - start);
}

void touch_later(const std::filesystem::path& file) {
    std::filesystem::last_write_time(file, std::filesystem::last_write_time(file) +
                                               std::chrono::seconds{1});
}

void corrupt_bytes(const std::filesystem::path& file, std::uint64_t offset, std::size_t size) {
    std::fstream out(file, std::ios::in | std::ios::out | std::ios::binary);
    out.seekp(static_cast<std::streamoff>(offset));
    for (std::uint32_t at = 1; at <= size; ++at) {
        out.put(static_cast<char>(noise_of(static_cast<std::int64_t>(offset), at)));
    }
}

std::string file_contents(const std::filesystem::path& file) {
    std::ostringstream contents;
    contents << std::ifstream(file, std::ios::binary).rdbuf();
    return contents.str();
}

} // namespace fieldferry::storage
