// The benchmark's baseline: the least that a durable gateway on our libraries does. A thread a link
// reads with libmodbus, the raw registers are synced to SQLite, and then published at QoS 1. It
// checks nothing, never reads the buffer, and cannot survive a lost connection.
//   bench-baseline MODBUS_PORT BROKER_URL DATABASE DEVICES REGISTERS INTERVAL_MS [threaded]
// Bare, the last link to finish commits and publishes. Guarded, each of those has a thread, so that
// a slow disk or broker stops no poll, and Paho has the store without which it leaks.

#include <algorithm>
#include <atomic>
#include <charconv>
#include <chrono>
#include <functional>
#include <span>
#include <string>
#include <thread>
#include <vector>

#include <modbus/modbus.h>
#include <mqtt/async_client.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <semaphore.h>
#include <sqlite3.h>

#include "agent/uplink/mqtt/paho_memory_store.hpp"

namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

struct Load {
    int devices = 0;
    int registers = 0;
    std::chrono::milliseconds interval{};
};

/// Runs a job at each call: at once, or on a thread of its own.
class Stage {
public:
    Stage(bool threaded, std::function<void()> job) : job_(std::move(job)) {
        sem_init(&calls_, 0, 0); // std::counting_semaphore would spin
        if (threaded) {
            thread_ = std::jthread([this] {
                while (sem_wait(&calls_) == 0) {
                    job_();
                }
            });
        }
    }

    void call() { thread_.joinable() ? void(sem_post(&calls_)) : job_(); }

private:
    std::function<void()> job_;
    sem_t calls_{};
    std::jthread thread_;
};

class Baseline {
public:
    Baseline(const Load& load, const std::string& url, const std::string& database, bool threaded)
        : load_(load), client_(url, "baseline", mqtt::create_options(MQTTVERSION_5, 65'535),
                               threaded ? &queue_ : nullptr),
          rounds_a_commit_(std::max(1, static_cast<int>(200ms / load.interval))), // as the agent
          words_(static_cast<std::size_t>(rounds_a_commit_ * load.devices * load.registers)),
          text_(static_cast<std::size_t>(load.registers) * 16 + 128, ' '),
          committer_(threaded, [this] { commit(); }), publisher_(threaded, [this] { publish(); }) {
        sqlite3* connection = nullptr;
        sqlite3_open(database.c_str(), &connection);
        sqlite3_exec(connection,
                     "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE t (data)",
                     nullptr, nullptr, nullptr);
        sqlite3_prepare_v2(connection, "INSERT INTO t VALUES (?)", -1, &insert_, nullptr);

        MQTTAsync_setTraceLevel(MQTTASYNC_TRACE_ERROR);
        mqtt::connect_options login;
        login.set_mqtt_version(MQTTVERSION_5);
        login.set_clean_session(false);
        client_.connect(login)->wait();
        for (int fd = 3, on = 1; fd < 64; ++fd) { // Paho does not tell its socket
            setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        }
        for (int number = 0; number < load.registers; ++number) {
            keys_.push_back("\"r" + std::to_string(number) + "\":");
        }
    }

    void poll(int port, int device) {
        modbus_t* link = modbus_new_tcp("127.0.0.1", port);
        modbus_connect(link);
        for (int round = 0;; ++round) {
            std::this_thread::sleep_until(epoch_ + round * load_.interval);
            const auto words = sample(round % rounds_a_commit_ * load_.devices + device);
            for (int at = 0; at < load_.registers; at += MODBUS_MAX_READ_REGISTERS) {
                const int count = std::min(MODBUS_MAX_READ_REGISTERS, load_.registers - at);
                modbus_read_registers(link, at, count, &words[at]);
            }
            if (++polls_ % (rounds_a_commit_ * load_.devices) == 0) {
                committer_.call();
            }
        }
    }

private:
    std::span<std::uint16_t> sample(int number) {
        const auto size = static_cast<std::size_t>(load_.registers);
        return std::span{words_}.subspan(number * size, size);
    }

    void commit() {
        sqlite3_bind_blob64(insert_, 1, words_.data(), 2 * words_.size(), nullptr);
        sqlite3_step(insert_);
        sqlite3_reset(insert_);
        publisher_.call();
    }

    void publish() {
        for (int number = 0; number < rounds_a_commit_ * load_.devices; ++number) {
            const std::string head = R"({"seq":)" + std::to_string(++seq_) + R"(,"values":{)";
            char* end = std::ranges::copy(head, text_.data()).out;
            auto key = keys_.begin();
            for (const std::uint16_t word : sample(number)) {
                end = std::ranges::copy(*key++, end).out;
                end = std::to_chars(end, end + 5, word).ptr;
                *end++ = ',';
            }
            end = std::fill_n(end - 1, 2, '}');
            client_.publish("fieldferry/baseline/d/telemetry", text_.data(), end - text_.data(), 1,
                            false);
        }
    }

    Load load_;
    fieldferry::uplink::PahoMemoryStore queue_;
    mqtt::async_client client_;
    sqlite3_stmt* insert_ = nullptr;
    int rounds_a_commit_;
    std::vector<std::uint16_t> words_;
    std::vector<std::string> keys_;
    std::string text_;
    Clock::time_point epoch_ = Clock::now() + 1s;
    std::atomic<int> polls_ = 0;
    std::uint64_t seq_ = 0;
    Stage committer_;
    Stage publisher_;
};

} // namespace

int main(int argc, char** argv) {
    if (argc < 7) {
        return 2;
    }
    const Load load{std::atoi(argv[4]), std::atoi(argv[5]),
                    std::chrono::milliseconds{std::atoi(argv[6])}};
    Baseline baseline(load, argv[2], argv[3], argc > 7);
    std::vector<std::jthread> links(static_cast<std::size_t>(load.devices));
    for (int device = 0; device < load.devices; ++device) {
        links[device] = std::jthread(&Baseline::poll, &baseline, std::atoi(argv[1]), device);
    }
}
