// Prints the result of each formula on standard input. These lines print nothing:
//
//   @zone NAME, @time UNIX_SECONDS, @set POINT FORMULA, @float POINT NUMBER
#include <iostream>
#include <map>
#include <sstream>

#include "agent/compute/formula.hpp"

namespace {

using namespace fieldferry;

class Session {
public:
    void configure(const std::string& line) {
        std::istringstream words{line};
        std::string verb;
        std::string first;
        std::string rest;
        std::getline(words >> verb >> first, rest);
        if (verb == "@zone") {
            zone_ = compute::TimeZone::load(first).value();
        } else if (verb == "@time") {
            now_ = Timestamp{std::chrono::seconds{std::stoll(first)}};
        } else if (verb == "@float") {
            points_[first] = Value{std::stof(rest)};
        } else {
            points_[first] = evaluate(compile(rest).value());
        }
    }

    [[nodiscard]] std::string answer(const std::string& text) const {
        const auto formula = compile(text);
        if (!formula) {
            return "rejected";
        }
        const Reading result = evaluate(*formula);
        if (!result) {
            return to_string(result.error());
        }
        const std::string type{to_string(type_of(*result))};
        const bool as_declared = type == to_string(formula->type().value_or(ValueType::text));
        return (as_declared ? type : "undeclared") + ' ' + to_string(*result);
    }

private:
    [[nodiscard]] tl::expected<compute::Formula, compute::FormulaError>
    compile(const std::string& text) const {
        return compute::Formula::parse(text, "device")
            .and_then([&](const compute::Formula& formula) {
                std::vector<compute::InputType> types;
                for (const compute::Input& input : formula.inputs()) {
                    const Reading& reading = points_.at(input.point);
                    types.push_back({reading ? type_of(*reading) : ValueType::int64});
                }
                return formula.with_types(types);
            });
    }

    [[nodiscard]] Reading evaluate(const compute::Formula& formula) const {
        std::vector<const Reading*> readings;
        for (const compute::Input& input : formula.inputs()) {
            readings.push_back(&points_.at(input.point));
        }
        return formula.evaluate(readings, now_, zone_);
    }

    std::map<std::string, Reading> points_;
    compute::TimeZone zone_;
    Timestamp now_;
};

} // namespace

int main() try {
    std::ios::sync_with_stdio(false);
    std::cin.tie(nullptr);
    Session session;
    for (std::string line; std::getline(std::cin, line);) {
        if (line.starts_with('@')) {
            session.configure(line);
        } else {
            std::cout << session.answer(line) << '\n';
        }
    }
} catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
}
