#include "agent/config/names.hpp"

#include <clocale>
#include <cwctype>

#include "agent/config/document/text_file.hpp"

namespace fieldferry::config {
namespace {

bool is_name_character(char32_t c) {
    if (c < 0x80) {
        return std::iswalnum(c) != 0 || c == '_' || c == '-';
    }
    static const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
    // Some scripts cannot be written without combining marks. A system without locales cannot
    // classify letters, and only ASCII has a meaning in a topic.
    return unicode == nullptr || iswalnum_l(c, unicode) != 0 ||
           iswctype_l(c, wctype_l("combining", unicode), unicode) != 0;
}

} // namespace

bool is_name(std::string_view text) {
    bool valid = !text.empty() && text.size() <= max_name_bytes;
    while (valid && !text.empty()) {
        valid = is_name_character(take_character(text));
    }
    return valid;
}

} // namespace fieldferry::config
