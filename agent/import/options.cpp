#include "agent/import/options.hpp"

#include <fmt/core.h>

#include "agent/base/text.hpp"
#include "agent/import/cells.hpp"

namespace fieldferry::import {
namespace {

/// Collects all errors, so that they are reported together.
class FlagReader {
public:
    explicit FlagReader(const Flags& flags) : flags_(flags) {}

    [[nodiscard]] std::optional<std::string> text(const std::string& flag) const {
        const auto found = flags_.find(flag);
        return found == flags_.end() || found->second.empty() ? std::nullopt
                                                              : std::optional{found->second.back()};
    }

    template <typename T>
    std::optional<T> choice(const std::string& flag,
                            std::initializer_list<std::pair<const char*, T>> choices) {
        const auto given = text(flag);
        if (!given) {
            return std::nullopt;
        }
        std::vector<std::string> names;
        for (const auto& choice : choices) {
            if (lower(*given) == lower(choice.first)) {
                return choice.second;
            }
            names.emplace_back(choice.first);
        }
        errors.push_back(fmt::format("{} must be one of {}", flag, join(names)));
        return std::nullopt;
    }

    /// Parses "A=B" values, repeated or joined by commas.
    Pairs pairs(const std::string& flag, std::string_view shape) {
        Pairs pairs;
        const auto found = flags_.find(flag);
        const std::string all = found == flags_.end() ? "" : join(found->second, ",");
        for (const std::string_view item : split(all, ',')) {
            if (const std::size_t sign = item.find('='); sign != std::string_view::npos) {
                pairs.emplace_back(trim(item.substr(0, sign)), trim(item.substr(sign + 1)));
            } else if (!pairs.empty()) {
                pairs.back().second.append(",").append(item); // the comma is part of the value
            } else if (!item.empty()) {
                errors.push_back(fmt::format("{} needs {}", flag, shape));
            }
        }
        return pairs;
    }

    std::vector<std::string> errors;

private:
    const Flags& flags_;
};

/// "i16", or with a factor, "i16:0.1".
std::optional<TypeName> type_with_scale(std::string_view text) {
    const std::size_t colon = text.find(':');
    auto type = read_type(text.substr(0, colon));
    const auto scale =
        colon == std::string_view::npos ? 1.0 : read_factor(text.substr(colon + 1), '.');
    if (!type || !scale) {
        return std::nullopt;
    }
    type->scale = *scale;
    return type;
}

} // namespace

ErrorOr<ImportOptions> read_options(const Flags& flags) {
    using modbus::Order;
    using modbus::Table;
    FlagReader reader{flags};
    ImportOptions options;
    const auto table =
        reader.choice<std::optional<Table>>("--table", {{"holding", Table::holding},
                                                        {"input", Table::input},
                                                        {"coil", Table::coil},
                                                        {"discrete", Table::discrete},
                                                        {"by-access", std::nullopt}});
    options.table = table.value_or(std::nullopt);
    options.table_by_access = table.has_value() && !options.table;
    options.base = reader.choice<Base>(
        "--base", {{"0", Base::zero}, {"1", Base::one}, {"modicon", Base::modicon}});
    options.radix = reader.choice<int>("--radix", {{"10", 10}, {"16", 16}});
    options.order = reader.choice<Order>("--order", {{"ABCD", Order::abcd},
                                                     {"CDAB", Order::cdab},
                                                     {"BADC", Order::badc},
                                                     {"DCBA", Order::dcba}});
    options.first_byte_high = reader.choice<bool>("--first-byte", {{"low", false}, {"high", true}});
    options.decimal_mark = reader.choice<char>("--decimal", {{"point", '.'}, {"comma", ','}});
    options.encoding = reader.text("--encoding").value_or("");
    if (const auto separator = reader.text("--separator")) {
        if (in_word_list(*separator, "tab \\t")) {
            options.separator = '\t';
        } else if (separator->size() == 1 && (separator->front() & 0x80) == 0) {
            options.separator = separator->front();
        } else {
            reader.errors.emplace_back("--separator must be one character, or `tab`");
        }
    }
    options.columns = reader.pairs("--column", "ROLE=COLUMN, such as address=Register or name=2");
    options.where = reader.pairs("--where", "COLUMN=VALUE, such as Slave=2");
    for (const auto& entry : reader.pairs("--type", "CODE=TYPE, such as 6=u16 or 2=i16:0.1")) {
        if (const auto type = type_with_scale(entry.second)) {
            options.types.emplace(lower(entry.first), *type);
        } else {
            reader.errors.push_back("--type: " + quote_cell(entry.second) +
                                    " is not a type such as u16, or with a factor, i16:0.1");
        }
    }
    if (!reader.errors.empty()) {
        return make_error(join(reader.errors, "\n"));
    }
    return options;
}

} // namespace fieldferry::import
