#include "agent/links/dial_in/registration.hpp"

#include <algorithm>

#include "agent/links/reply_assembler.hpp"

namespace fieldferry::links {
namespace {

bool is_name_byte(std::uint8_t byte) {
    return (byte >= '0' && byte <= '9') || (byte >= 'A' && byte <= 'Z') ||
           (byte >= 'a' && byte <= 'z') || byte == '-' || byte == '_' || byte == '.';
}

/// "site10" must not match the link of "site1", or its readings would be published as that site's.
bool is_longer_name(ByteView rest, const config::LinkSettings& link) {
    const auto begins = [&](ByteView token) {
        return !token.empty() && (starts_with(rest, token) || starts_with(token, rest));
    };
    const bool is_text = std::all_of(link.identity.begin(), link.identity.end(),
                                     [](std::uint8_t byte) { return byte >= ' ' && byte <= '~'; });
    return is_text && !rest.empty() && is_name_byte(rest.front()) && !begins(link.heartbeat) &&
           !starts_with(rest, link.identity);
}

ByteView without_padding(ByteView field) {
    while (!field.empty() && (field.back() == 0 || field.back() == ' ')) {
        field = field.first(field.size() - 1);
    }
    return field;
}

/// Finds the link of a port that best matches one client.
class RegistrationMatcher {
public:
    explicit RegistrationMatcher(ByteView sent) : sent_(sent) {}

    void consider(std::size_t index, const config::LinkSettings& link) {
        if (link.handshake) {
            consider_handshake(index, link, *link.handshake);
        }
        // A driver with a handshake may also be behind a DTU that sends a plain registration
        // packet.
        if (!link.identity.empty()) {
            consider_identity(index, link);
        } else if (!link.handshake) {
            catch_all_ = index;
        }
    }

    RegistrationMatch result() {
        if (!best_.link && catch_all_ && best_.refusal.empty()) {
            best_.link = catch_all_;
        }
        if (!best_.link) {
            best_.answer = best_.refusal;
        }
        if (undecided_) {
            best_.wait =
                best_.link ? RegistrationMatch::Wait::extended : RegistrationMatch::Wait::full;
        }
        return best_;
    }

private:
    void consider_handshake(std::size_t index, const config::LinkSettings& link,
                            const Handshake& handshake) {
        const std::size_t length = handshake.prefix.size() + handshake.identity_length;
        if (!starts_with(sent_, handshake.prefix) || sent_.size() < length) {
            undecided_ |=
                starts_with(sent_, handshake.prefix) || starts_with(handshake.prefix, sent_);
            return;
        }
        const auto given =
            without_padding(sent_.subspan(handshake.prefix.size(), handshake.identity_length));
        const auto wanted = without_padding(link.identity);
        const bool named = given.size() == wanted.size() && starts_with(given, wanted);
        if (link.identity.empty() || named) {
            add_candidate(index, link.identity.empty() ? 0 : length, given,
                          RegistrationMatch::Wait::none, handshake.accept);
        }
        if (!best_.link) {
            best_.identity.assign(given.begin(), given.end());
        }
        best_.refusal = handshake.refuse;
    }

    void consider_identity(std::size_t index, const config::LinkSettings& link) {
        if (!starts_with(sent_, link.identity)) {
            undecided_ |= starts_with(link.identity, sent_);
        } else if (!is_longer_name(sent_.subspan(link.identity.size()), link)) {
            add_candidate(index, link.identity.size(), link.identity,
                          RegistrationMatch::Wait::brief, {});
        }
    }

    /// The candidate that matches the most bytes wins.
    void add_candidate(std::size_t index, std::size_t specificity, ByteView identity,
                       RegistrationMatch::Wait wait, const Bytes& answer) {
        if (specificity >= specificity_) {
            specificity_ = specificity;
            best_.link = index;
            best_.identity.assign(identity.begin(), identity.end());
            best_.wait = wait;
            best_.answer = answer;
        }
    }

    ByteView sent_;
    RegistrationMatch best_;
    std::size_t specificity_ = 0;
    std::optional<std::size_t> catch_all_;
    bool undecided_ = false;
};

} // namespace

RegistrationMatch match_registration(ByteView sent,
                                     std::span<const config::LinkSettings* const> links) {
    RegistrationMatcher matcher(sent);
    for (std::size_t index = 0; index < links.size(); ++index) {
        matcher.consider(index, *links[index]);
    }
    return matcher.result();
}

} // namespace fieldferry::links
