#include "agent/app/local_socket.hpp"

#include <array>

#include <fcntl.h>
#include <pwd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "agent/app/data_dir.hpp"
#include "agent/base/log.hpp"
#include "agent/base/text.hpp"
#include "agent/base/units.hpp"

namespace fieldferry::app {
namespace {

/// Calls bind or connect through the folder's descriptor, because a socket's path is limited to 107
/// bytes. Sets errno.
Fd open_socket(const std::filesystem::path& data_dir,
               int (*attach)(int, const sockaddr*, socklen_t)) {
    Fd socket{::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)};
    const Fd folder{::open(data_dir.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC)};
    sockaddr_un address{.sun_family = AF_UNIX};
    fmt::format_to(address.sun_path, "/proc/self/fd/{}/{}", folder.get(), socket_name);
    if (!folder ||
        attach(socket.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
        return {};
    }
    return socket;
}

// A message is a list of zero-terminated fields, followed by the end of the stream.
void send_fields(const Fd& socket, const std::vector<std::string>& fields) {
    const std::string message = join(fields, std::string(1, '\0')) + '\0';
    for (std::string_view rest = message; !rest.empty();) {
        const auto sent = ::send(socket.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
        if (sent < 0 && errno != EINTR) {
            break;
        }
        rest.remove_prefix(sent < 0 ? 0 : static_cast<std::size_t>(sent));
    }
    ::shutdown(socket.get(), SHUT_WR);
}

std::vector<std::string> receive_fields(const Fd& socket, std::size_t max_bytes) {
    std::string message;
    std::array<char, 4096> chunk{};
    for (ssize_t count = 1; count != 0;) {
        count = ::recv(socket.get(), chunk.data(), chunk.size(), 0);
        if ((count < 0 && errno != EINTR) || message.size() > max_bytes) {
            return {};
        }
        message.append(chunk.data(), count < 0 ? 0 : static_cast<std::size_t>(count));
    }
    const auto fields = split(message, '\0');
    return {fields.begin(), fields.end() - 1};
}

std::string peer_user(const Fd& socket) {
    ucred peer{};
    socklen_t size = sizeof peer;
    ::getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size);
    return user_name(peer.uid);
}

class LocalClient final : public api::Api {
public:
    explicit LocalClient(std::filesystem::path data_dir) : data_dir_(std::move(data_dir)) {}

    api::Response handle(const api::Request& request) override {
        const Fd socket = open_socket(data_dir_, ::connect);
        if (!socket) {
            return api::error_response(503, "no_agent", "the agent has stopped");
        }
        std::vector<std::string> fields{request.method == api::Request::Method::post ? "POST"
                                                                                     : "GET",
                                        request.path, request.body};
        for (const auto& parameter : request.query) {
            fields.insert(fields.end(), {parameter.first, parameter.second});
        }
        send_fields(socket, fields);
        fields = receive_fields(socket, std::string::npos);
        if (fields.size() != 2) {
            return api::error_response(504, "interrupted",
                                       "the agent closed the connection before it replied; run "
                                       "`fieldferry events` to see the result of a command");
        }
        return {static_cast<int>(parse_integer(fields[0]).value_or(500)), std::move(fields[1])};
    }

private:
    std::filesystem::path data_dir_;
};

} // namespace

std::string user_name(uid_t user) {
    passwd entry{};
    passwd* found = nullptr;
    std::array<char, 1024> text{};
    ::getpwuid_r(user, &entry, text.data(), text.size(), &found);
    return found != nullptr ? found->pw_name : std::to_string(user);
}

LocalServer::LocalServer(const std::filesystem::path& data_dir, api::Api& api)
    : path_(data_dir / socket_name), api_(api) {
    ::unlink(path_.c_str());
    listener_ = open_socket(data_dir, ::bind);
    if (!listener_ || ::chmod(path_.c_str(), 0660) != 0 || ::listen(listener_.get(), 64) != 0) {
        log::error("cannot create {}: {}; `status`, `read` and `write` cannot reach this agent",
                   path_.string(), errno_text(errno));
        return;
    }
    acceptor_ = std::jthread([this] { accept_connections(); });
}

LocalServer::~LocalServer() {
    ::unlink(path_.c_str());
    ::shutdown(listener_.get(), SHUT_RDWR);
    acceptor_ = {};
    for (const Connection& connection : connections_) {
        ::shutdown(connection.socket.get(), SHUT_RD);
    }
}

void LocalServer::accept_connections() {
    constexpr std::size_t max_connections = 32;
    while (true) {
        Fd socket{::accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC)};
        if (!socket && errno == EINVAL) {
            return; // shut down
        }
        connections_.remove_if([](const Connection& connection) { return connection.done.load(); });
        if (!socket) {
            std::this_thread::sleep_for(std::chrono::milliseconds{100}); // out of descriptors
        } else if (connections_.size() >= max_connections) {
            send_fields(socket,
                        {"503", api::error_response(503, "busy",
                                                    "too many local connections; try again later")
                                    .body});
        } else {
            Connection& connection = connections_.emplace_back();
            connection.socket = std::move(socket);
            connection.thread = std::jthread([this, &connection] { serve(connection); });
        }
    }
}

void LocalServer::serve(Connection& connection) {
    const timeval receive_timeout{.tv_sec = 10};
    const timeval send_timeout{.tv_sec = 1};
    ::setsockopt(connection.socket.get(), SOL_SOCKET, SO_RCVTIMEO, &receive_timeout,
                 sizeof receive_timeout);
    ::setsockopt(connection.socket.get(), SOL_SOCKET, SO_SNDTIMEO, &send_timeout,
                 sizeof send_timeout);
    constexpr std::size_t max_bytes = std::size_t{1} << 20U;
    if (const auto fields = receive_fields(connection.socket, max_bytes); fields.size() >= 3) {
        api::Request request{.method = fields[0] == "POST" ? api::Request::Method::post
                                                           : api::Request::Method::get,
                             .path = fields[1],
                             .body = fields[2],
                             .source = "cli:" + peer_user(connection.socket),
                             .may_write = true};
        for (std::size_t i = 3; i + 1 < fields.size(); i += 2) {
            request.query[fields[i]] = fields[i + 1];
        }
        const api::Response response = api_.handle(request);
        send_fields(connection.socket, {std::to_string(response.status), response.body});
    }
    ::shutdown(connection.socket.get(), SHUT_RDWR);
    connection.done = true;
}

std::unique_ptr<api::Api> connect_to_agent(const std::filesystem::path& data_dir) {
    if (open_socket(data_dir, ::connect)) {
        return std::make_unique<LocalClient>(data_dir);
    }
    if (errno == EACCES) {
        throw StartError(fmt::format(
            "this user has no permission to connect to the agent in {}; use sudo, or join "
            "the group that owns that folder",
            data_dir.string()));
    }
    return nullptr;
}

} // namespace fieldferry::app
