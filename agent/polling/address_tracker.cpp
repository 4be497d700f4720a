#include "agent/polling/address_tracker.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/base/units.hpp"

namespace fieldferry::polling {
namespace {

constexpr std::size_t max_candidates = 8;

Placement changed(Placement placement, Moves moves, const Value& value) {
    const auto number = static_cast<int>(to_number(value).value_or(0));
    if (moves == Moves::address) {
        placement.address = number;
    } else if (moves == Moves::baud && number > 0) {
        placement.line.baud = number;
    } else if (moves == Moves::format) {
        placement.line.format = parse_format(to_string(value)).value_or(placement.line.format);
    }
    return placement;
}

void add_once(std::vector<Placement>& list, const Placement& placement) {
    if (std::find(list.begin(), list.end(), placement) == list.end()) {
        list.push_back(placement);
    }
}

// Stored as "1 9600 8E1;2 9600 8E1;…": the configured placement, the wanted one, then the
// candidates.
std::string placement_text(const Placement& placement) {
    return fmt::format("{} {} {}", placement.address, placement.line.baud,
                       to_string(placement.line.format));
}

std::vector<Placement> parse_placements(std::string_view text) {
    std::vector<Placement> placements;
    for (const std::string_view item : split(text, ';')) {
        auto words = split(item, ' ');
        words.resize(3);
        const auto address = parse_integer(words[0]);
        const auto baud = parse_integer(words[1]);
        const auto format = parse_format(words[2]);
        if (!address || !baud || !format) {
            return {};
        }
        placements.push_back({static_cast<int>(*address), {static_cast<int>(*baud), *format}});
    }
    return placements;
}

/// A key that the user has edited since then overrides the stored value.
Placement rebased(Placement remembered, const Placement& before, const Placement& now) {
    if (before.address != now.address) {
        remembered.address = now.address;
    }
    if (before.line.baud != now.line.baud) {
        remembered.line.baud = now.line.baud;
    }
    if (before.line.format != now.line.format) {
        remembered.line.format = now.line.format;
    }
    return remembered;
}

} // namespace

AddressTracker::AddressTracker(storage::State& state, const std::string& device,
                               Placement configured)
    : state_(state), key_(placement_key(device)), configured_(configured),
      wanted_(configured), candidates_{configured} {
    load();
}

std::vector<int> AddressTracker::addresses(const storage::State& state, const std::string& device,
                                           const Placement& configured) {
    const auto stored = parse_placements(state.get(placement_key(device)).value_or(""));
    std::vector<int> all;
    for (std::size_t i = 1; i < stored.size(); ++i) {
        all.push_back(rebased(stored[i], stored[0], configured).address);
    }
    all.push_back(configured.address);
    return all;
}

void AddressTracker::load() {
    const auto stored = parse_placements(state_.get(key_).value_or(""));
    if (stored.size() < 3) {
        return;
    }
    wanted_ = rebased(stored[1], stored[0], configured_);
    candidates_.clear();
    for (std::size_t i = 2; i < stored.size(); ++i) {
        // The user may configure the new line settings before the device uses them.
        const bool caught_up = stored[1].line == configured_.line;
        Placement candidate = rebased(stored[i], stored[0], configured_);
        candidate.line = caught_up ? stored[i].line : candidate.line;
        add_once(candidates_, candidate);
    }
    unconfirmed_ = true;
    if (stored[0] != configured_) {
        save();
    }
}

void AddressTracker::save() {
    if (candidates_.size() == 1 && current() == configured_) {
        state_.erase(key_);
        return;
    }
    std::string text = placement_text(configured_) + ';' + placement_text(wanted_);
    for (const Placement& candidate : candidates_) {
        text += ';' + placement_text(candidate);
    }
    if (state_.get(key_) != text) {
        state_.put(key_, text);
    }
}

void AddressTracker::expect_move(Moves moves, const Value& value) {
    wanted_before_ = wanted_;
    candidates_before_ = candidates_;
    wanted_ = changed(wanted_, moves, value);
    candidates_ = {current()};
    add_once(candidates_, wanted_);
    for (const Placement& candidate : candidates_before_) {
        add_once(candidates_, changed(candidate, moves, value));
        add_once(candidates_, candidate);
    }
    candidates_.resize(std::min(candidates_.size(), max_candidates));
    save();
}

void AddressTracker::confirm_move() {
    std::iter_swap(candidates_.begin(), std::find(candidates_.begin(), candidates_.end(), wanted_));
    unconfirmed_ = true;
}

void AddressTracker::cancel_move() {
    wanted_ = wanted_before_;
    candidates_ = candidates_before_;
    save();
}

void AddressTracker::try_next() {
    std::rotate(candidates_.begin(), candidates_.begin() + 1, candidates_.end());
    unconfirmed_ = true;
}

void AddressTracker::confirm_current() {
    if (!std::exchange(unconfirmed_, false)) {
        return;
    }
    // Another device may get the old address, and its readings must not be used for this one.
    if (current().address == wanted_.address) {
        std::erase_if(candidates_,
                      [&](const Placement& other) { return other.address != wanted_.address; });
    }
    if (current() == wanted_ && wanted_ == configured_) {
        candidates_.resize(1);
    }
    save();
}

std::string AddressTracker::config_changes() const {
    std::vector<std::string> keys;
    if (wanted_.address != configured_.address) {
        keys.push_back(fmt::format("address: {}", wanted_.address));
    }
    if (wanted_.line.baud != configured_.line.baud) {
        keys.push_back(fmt::format("baud: {}", wanted_.line.baud));
    }
    if (wanted_.line.format != configured_.line.format) {
        keys.push_back("format: " + to_string(wanted_.line.format));
    }
    return join(keys);
}

} // namespace fieldferry::polling
