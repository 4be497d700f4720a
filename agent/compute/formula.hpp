#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <fieldferry/point.hpp>

#include "agent/compute/time_zone.hpp"

namespace fieldferry::compute {

/// A point that a formula reads, or the presence of a device.
struct Input {
    std::string device;
    std::string point;      ///< empty for `online(DEVICE)`, whose value is a boolean
    std::size_t column = 1; ///< of its first use
};

/// What is known about an input before it is read.
struct InputType {
    std::optional<ValueType> type; ///< empty for a point that its driver has not learned yet
    std::vector<Label> labels;     ///< so that `mode == "auto"` compares with the label's number
};

struct FormulaError {
    std::size_t column = 1; ///< in characters, from 1
    std::string message;    ///< the cause and the fix
};

/// To append to a message about an unknown name. Empty unless it could be meant as a subtraction.
std::string subtraction_hint(std::string_view name);

struct Program;

/// A parsed formula. Immutable, cheap to copy, and thread-safe.
class Formula {
public:
    static constexpr std::size_t max_bytes = 4096;
    static constexpr std::size_t max_depth = 64;

    /// A bare name is a point of `device`; with no `device` it is an error.
    static tl::expected<Formula, FormulaError> parse(std::string_view text,
                                                     const std::string& device = {});

    /// The value of one point.
    static Formula of_point(const std::string& device, const std::string& point);

    /// Checks the types, and replaces labels. `types` matches `inputs()`.
    [[nodiscard]] tl::expected<Formula, FormulaError>
    with_types(std::span<const InputType> types) const;

    /// The same, but it gives a `bool`: whether the result is not zero.
    [[nodiscard]] Formula as_condition() const;

    [[nodiscard]] const std::string& text() const;
    /// About something that is allowed, but probably a mistake.
    [[nodiscard]] const std::optional<FormulaError>& warning() const;
    /// Each once.
    [[nodiscard]] std::span<const Input> inputs() const;
    [[nodiscard]] bool uses_clock() const;
    /// `boolean`, `int64`, `float64` or `text`. Empty if it depends on an input of unknown type.
    [[nodiscard]] std::optional<ValueType> type() const;

    /// `readings` matches `inputs()`, and `now` is empty while the clock is unsure. The result is
    /// `bad_input` if it depends on a reading with an error or on an unsure clock, and
    /// `invalid_value` if it is undefined or overflows. An integer above the range of `int64` is a
    /// `uint64`.
    [[nodiscard]] Reading evaluate(std::span<const Reading* const> readings,
                                   std::optional<Timestamp> now, const TimeZone& zone) const;

    bool operator==(const Formula& other) const { return text() == other.text(); }

private:
    static tl::expected<Formula, FormulaError> checked(Program program,
                                                       std::span<const InputType> types);

    explicit Formula(std::shared_ptr<const Program> program) : program_(std::move(program)) {}

    std::shared_ptr<const Program> program_;
};

} // namespace fieldferry::compute
