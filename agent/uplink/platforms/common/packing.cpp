#include "agent/uplink/platforms/common/packing.hpp"

#include <algorithm>
#include <unordered_map>

namespace fieldferry::uplink::clouds {
namespace {

bool overflows(std::size_t bytes, std::size_t points, PayloadBudget budget) {
    return bytes > budget.bytes || points > budget.points;
}

/// One message for each slice that the sample needs.
std::vector<MessageContent> split_sample(const storage::OutgoingSample& outgoing,
                                         const PackingRules& packing) {
    const std::string_view group = packing.group(outgoing);
    std::vector<MessageContent> contents;
    std::string field;
    for (const auto& entry : outgoing.sample.entries) {
        field.clear();
        packing.write(field, outgoing.sample, entry);
        if (field.empty()) {
            continue;
        }
        if (contents.empty() || overflows(contents.back().bytes + field.size() + 1,
                                          contents.back().points + 1, packing.budget)) {
            contents.push_back({group, {{&outgoing.sample, {}}}, 0, packing.per_slice});
        }
        MessageContent& content = contents.back();
        std::string& fields = content.slices.front().fields;
        fields += fields.empty() ? "" : ",";
        fields += field;
        content.bytes += field.size() + 1;
        ++content.points;
    }
    return contents;
}

} // namespace

Packed pack(std::span<const storage::OutgoingSample> samples, const PackingRules& packing) {
    Packed packed;
    std::unordered_map<std::string_view, std::size_t> places;
    for (; packed.taken < samples.size(); ++packed.taken) {
        std::vector<MessageContent> pieces = split_sample(samples[packed.taken], packing);
        if (pieces.empty()) {
            continue;
        }
        MessageContent& piece = pieces.front();
        if (pieces.size() > 1 || piece.bytes > packing.budget.bytes) {
            return packed.taken == 0 ? Packed{std::move(pieces), 1} : std::move(packed);
        }
        const auto [place, added] = places.try_emplace(piece.group, packed.contents.size());
        if (added) {
            packed.contents.push_back(std::move(piece));
            continue;
        }
        MessageContent& content = packed.contents[place->second];
        if (overflows(content.bytes + piece.bytes, content.points + piece.points, packing.budget)) {
            break;
        }
        content.slices.push_back(std::move(piece.slices.front()));
        content.bytes += piece.bytes;
        content.points += piece.points;
    }
    return packed;
}

PayloadBudget reduced_by(PayloadBudget budget, std::size_t bytes) {
    budget.bytes -= std::min(budget.bytes, bytes);
    return budget;
}

} // namespace fieldferry::uplink::clouds
