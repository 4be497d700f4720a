#include <fieldferry/error.hpp>

#include <fieldferry/bytes.hpp>

namespace fieldferry {

std::string to_string(ErrorCode code) {
    switch (code.fault) {
    case Fault::timeout: return "timeout";
    case Fault::bad_frame: return "bad_frame";
    case Fault::exception: return "exception_" + to_hex({&code.exception, 1});
    case Fault::refused: return "refused";
    case Fault::invalid_value: return "invalid_value";
    case Fault::link_down: return "link_down";
    case Fault::bad_value: return "bad_value";
    case Fault::bad_input: return "bad_input";
    case Fault::driver_failed: break;
    }
    return "driver_failed";
}

bool is_refusal(const Error& error) {
    return error.code.fault == Fault::exception || error.code.fault == Fault::refused;
}

tl::unexpected<Error> fail(Fault fault, std::string message) {
    return fail(Error{{fault}, std::move(message)});
}

tl::unexpected<Error> fail(Error error) {
    return tl::unexpected<Error>{std::move(error)};
}

} // namespace fieldferry
