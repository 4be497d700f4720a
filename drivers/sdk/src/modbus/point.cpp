#include <fieldferry/modbus/point.hpp>

#include <algorithm>

namespace fieldferry::modbus {
namespace {

template <typename Names> std::vector<std::string> as_choices(const Names& names) {
    return {names.begin(), names.end()};
}

/// Reads one point's keys, and records each error.
class PointParser {
public:
    PointParser(const PointSetup& setup, std::vector<Mistake>& errors)
        : setup_(setup), keys_(setup.options), errors_(errors) {}

    Point parse(std::int64_t max_registers) {
        point_.writable = setup_.writable;
        point_.parameter = setup_.parameter;
        parse_address();
        if (holds_bits(point_.table)) {
            parse_single_bit();
        } else {
            parse_encoding(max_registers);
            parse_field();
            parse_scale_register();
            parse_invalid();
        }
        if (point_.writable && (point_.table == Table::input || point_.table == Table::discrete)) {
            add_error("writable", "Modbus cannot write the " +
                                      std::string{to_string(point_.table)} +
                                      " table; only holding registers and coils are writable");
        }
        return std::move(point_);
    }

private:
    void add_error(std::string key, std::string message) {
        errors_.push_back({setup_.name, std::move(key), std::move(message)});
    }

    void parse_address() {
        const auto reference = keys_.text("ref");
        if (!reference) {
            point_.table = parse_table(keys_.text("table").value_or("")).value_or(Table::holding);
            point_.address = static_cast<std::uint16_t>(keys_.integer("register").value_or(0));
            if (!keys_.has("register")) {
                add_error("", "it needs a `register` (zero-based) or a `ref` (such as 40001)");
            }
        } else if (keys_.has("register") || keys_.has("table")) {
            add_error("ref", "`ref` sets both the table and the register; give either `ref`, or "
                             "`table` and `register`");
        } else if (const auto place = parse_reference(*reference)) {
            point_.table = place->table;
            point_.address = static_cast<std::uint16_t>(place->begin);
        } else {
            add_error("ref", "`ref` is five or six digits, counting from 00001 (coil), 10001 "
                             "(discrete), 30001 (input) or 40001 (holding); for an address on the "
                             "wire, use `register`");
        }
    }

    void parse_single_bit() {
        point_.encoding = Encoding::of(Type::boolean);
        if (keys_.text("type").value_or("bool") != "bool") {
            add_error("type", "coils and discrete inputs are `bool`; remove `type`");
        }
        for (const char* key : {"order", "length", "bit", "bits", "invalid", "scale_register"}) {
            if (keys_.has(key)) {
                add_error(key, '`' + std::string{key} +
                                   "` is for registers, not for coils or discrete inputs");
            }
        }
    }

    void parse_encoding(std::int64_t max_registers) {
        Encoding& encoding = point_.encoding;
        encoding =
            Encoding::of(parse_type(keys_.text("type").value_or("")).value_or(Type::u16),
                         parse_order(keys_.text("order").value_or("")).value_or(Order::abcd));
        const auto length = keys_.integer("length");
        if (encoding.type == Type::string) {
            encoding.registers = static_cast<std::uint8_t>(length.value_or(1));
            if (!length) {
                add_error("type", "a string needs its `length`, in registers of two characters");
            }
        } else if (length) {
            add_error("length", "`length` is only for `type: string`");
        }
        const std::string size = "its " + std::to_string(encoding.registers) + " registers ";
        if (point_.range().end > table_size) {
            add_error("", size + "extend beyond the last address, 65535");
        }
        if (encoding.registers > max_registers) {
            add_error("", size + "do not fit in one request; raise `max_registers`");
        } else if (point_.writable && encoding.registers > max_write_registers) {
            add_error("length", size + "do not fit in one write request, whose limit is 123");
        }
    }

    void parse_field() {
        const auto bit = keys_.integer("bit");
        if (!bit && !keys_.has("bits")) {
            return;
        }
        Encoding& encoding = point_.encoding;
        const char* key = bit ? "bit" : "bits";
        if (bit && encoding.type == Type::boolean) {
            encoding.type = Type::u16;
        }
        const auto ends = bit ? std::vector<Value>{*bit, *bit} : keys_.numbers("bits");
        const auto end = [&](std::size_t i) -> std::int64_t {
            const auto* number = ends.size() == 2 ? std::get_if<std::int64_t>(&ends[i]) : nullptr;
            return number != nullptr ? *number : -1;
        };
        const int width = 16 * encoding.registers;
        if (bit && keys_.has("bits")) {
            add_error("bits", "give `bit` or `bits`, not both");
        } else if (!is_integer(encoding.type)) {
            add_error(key, "only an integer has bits; use a `type` such as u16 or u32");
        } else if (end(0) < 0 || end(0) > end(1)) {
            add_error(key, "`bits` is the lowest and the highest bit of the field, such as [4, 7]");
        } else if (end(1) >= width) {
            add_error(key, std::string{to_string(encoding.type)} + " has bits 0 to " +
                               std::to_string(width - 1));
        } else {
            encoding.first_bit = static_cast<std::uint8_t>(end(0));
            encoding.bit_count = static_cast<std::uint8_t>(end(1) - end(0) + 1);
            encoding.flag = bit.has_value();
        }
    }

    [[nodiscard]] bool is_number() const {
        const ValueType type = value_type(point_.encoding);
        return type != ValueType::text && type != ValueType::boolean;
    }

    void parse_scale_register() {
        auto address = keys_.integer("scale_register");
        if (!address) {
            return;
        }
        // Next to `ref: 40072`, 40076 is meant as a reference too, not as an address on the wire.
        const std::string digits = std::to_string(*address);
        if (const auto place = parse_reference(digits);
            place && place->table == point_.table &&
            digits.size() == keys_.text("ref").value_or("").size()) {
            address = place->begin;
        }
        if (!is_number()) {
            add_error("scale_register", "only a number can be scaled");
        } else if (*address >= std::int64_t{table_size}) {
            add_error("scale_register", "`scale_register` is an address from 0 to 65535, in the "
                                        "point's own table");
        } else if (*address >= point_.address && *address < std::int64_t{point_.range().end}) {
            add_error("scale_register", "`scale_register` overlaps the value's own registers");
        } else {
            point_.scale_register = static_cast<std::uint16_t>(*address);
        }
    }

    void parse_invalid() {
        if (!keys_.has("invalid")) {
            return;
        }
        const Encoding& own = point_.encoding;
        if (own.type == Type::string) {
            add_error("invalid", "`invalid` is for numbers, not for a string");
            return;
        }
        std::vector<Sentinel> sentinels;
        const auto add_as = [&](const Encoding& encoding, const Value& value) {
            std::vector<std::uint16_t> words(encoding.registers);
            const bool fits = encode(encoding, value, words).has_value();
            if (fits) {
                sentinels.push_back({bit_mask(encoding), join_words(encoding.order, words)});
            }
            return fits;
        };
        // Manuals give the pattern (0x8000) as often as the number (-32768). To a float,
        // 0x7F7FFFFF could be either.
        Encoding field = own;
        field.type = Type::u64;
        for (const Value& value : keys_.numbers("invalid")) {
            const bool as_number = add_as(own, value);
            if (as_number && !is_float(own.type)) {
                continue;
            }
            const bool as_pattern = add_as(field, value) ||
                                    add_as({Type::u64, own.order, own.registers}, value) ||
                                    add_as({Type::i64, own.order, own.registers}, value);
            if (!as_number && !as_pattern) {
                add_error("invalid", to_string(value) + " is not a raw value of " +
                                         std::string{to_string(own.type)} +
                                         "; `invalid` is matched before scaling");
            }
        }
        point_.invalid = std::make_unique<const std::vector<Sentinel>>(std::move(sentinels));
    }

    const PointSetup& setup_;
    const Options& keys_;
    std::vector<Mistake>& errors_;
    Point point_;
};

} // namespace

Point parse_point(const PointSetup& setup, std::vector<Mistake>& errors,
                  std::int64_t max_registers) {
    return PointParser{setup, errors}.parse(max_registers);
}

const std::string* BitClaims::claim(const Point& point, const std::string& name) {
    std::vector<std::uint16_t> masks(point.encoding.registers, 0xFFFF);
    if (point.encoding.bit_count != 0) {
        split_words(point.encoding.order, bit_mask(point.encoding), masks);
    }
    for (std::uint32_t i = 0; i < masks.size(); ++i) {
        auto& claims = claims_[{point.table, point.address + i}];
        for (const auto& claim : claims) {
            if ((claim.first & masks[i]) != 0) {
                return claim.second;
            }
        }
        claims.emplace_back(masks[i], &name);
    }
    return nullptr;
}

std::vector<OptionSpec> point_options() {
    using enum OptionKind;
    return {
        {.name = "table",
         .kind = choice,
         .help = "the Modbus table that contains the point",
         .fallback = "holding",
         .choices = {"holding", "input", "coil", "discrete"}},
        {.name = "register",
         .kind = integer,
         .help = "the zero-based address on the wire",
         .min = 0,
         .max = table_size - 1},
        {.name = "ref", .help = "instead of table and register: Modicon notation, such as 40001"},
        {.name = "type",
         .kind = choice,
         .help = "the data type of the registers",
         .fallback = "u16",
         .choices = as_choices(type_names)},
        {.name = "length",
         .kind = integer,
         .help = "the length of a string, in registers",
         .min = 1,
         .max = max_read_registers},
        {.name = "order",
         .kind = choice,
         .help = "the byte order on the wire; A is the most significant byte",
         .fallback = "ABCD",
         .choices = as_choices(order_names)},
        {.name = "bit",
         .kind = integer,
         .help = "one bit as a bool; 0 is the lowest",
         .min = 0,
         .max = 63},
        {.name = "bits",
         .kind = numbers,
         .help = "a bit field, such as [4, 7]; both ends are included"},
        {.name = "invalid", .kind = numbers, .help = "raw values that mean \"no reading\""},
        {.name = "scale_register",
         .kind = integer,
         .help = "a register that holds the power of ten",
         .min = 0},
    };
}

tl::expected<std::vector<Point>, std::vector<Mistake>> parse_points(const DeviceSetup& setup) {
    const std::int64_t max = setup.options.integer("max_registers").value_or(max_read_registers);
    std::vector<Point> points;
    points.reserve(setup.points.size());
    std::vector<Mistake> errors;
    // Writing one of two points with the same bits would bypass the limits and interlocks of the
    // other.
    BitClaims written;
    for (const PointSetup& entry : setup.points) {
        const std::size_t earlier = errors.size();
        points.push_back(parse_point(entry, errors, max));
        if (!entry.writable || errors.size() > earlier) {
            continue;
        }
        if (const std::string* other = written.claim(points.back(), entry.name)) {
            errors.push_back({entry.name, "writable",
                              "it writes the same bits of " + to_string(points.back().range()) +
                                  " as `" + *other + "`; make one of them read-only"});
        }
    }
    if (setup.placement.address == 0 && setup.framing != Framing::tcp &&
        std::any_of(points.begin(), points.end(), [](const Point& p) { return p.writable; })) {
        errors.push_back(
            {"", "address",
             "address 0 is the broadcast address, so every device on the bus would execute a "
             "write; give the device an address from 1 to 247, or make its points read-only"});
    }
    if (!errors.empty()) {
        return tl::unexpected(std::move(errors));
    }
    return points;
}

} // namespace fieldferry::modbus
